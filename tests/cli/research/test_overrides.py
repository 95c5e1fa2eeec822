"""An override takes effect, or draws a warning. Each command here stops once it has warned."""

import re
import sys

import evaluated
import pytest
from tiny_diffusion import tiny_denoiser

from wavemend.cli.research import evaluate, sample, train
from wavemend.cli.research.tracked_config import TrackedConfig
from wavemend.diffusion.checkpoint import save_model

MUSIC = "data=folder data.root=music data.split=false"
COMMANDS = {
    "eval": (evaluate, MUSIC),
    "sample": (sample, ""),
    "train": (train, f"{MUSIC} logger=csv trainer.accelerator=cpu"),
}


class Warned(BaseException):
    pass


@pytest.fixture
def unused(tmp_path, monkeypatch, capsys):
    """The overrides that a command says have no effect."""
    warn = TrackedConfig.warn_of_unused

    def warn_and_stop(settings):
        warn(settings)
        raise Warned

    def call(script, words):
        module, usual = COMMANDS[script]
        monkeypatch.setattr(sys, "argv", [script, *usual.split(), *words.split()])
        with pytest.raises(Warned):
            module.main()
        return re.findall(r"^warning: (\S+) has no effect", capsys.readouterr().err, re.MULTILINE)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(TrackedConfig, "warn_of_unused", warn_and_stop)
    evaluated.write_music(tmp_path / "music", names="a")
    save_model(tiny_denoiser(), tmp_path / "m.safetensors")
    return call


@pytest.mark.parametrize(
    ("script", "used", "ignored"),
    [
        ("eval", "method=lpc method.order=8 gap_ms=[5,9] gaps=1 items=1 seconds=1 seed=2", ""),
        ("eval", "method=lpc metrics=[snr] keep_audio=0 device=cpu devices=1 logger.name=x", ""),
        ("eval", "method=lpc", "+unknown=1 ++other.key=2 +sampler=paper export_context=1"),
        ("eval", "method=lpc", "vggish.download=true whisper.model=x"),
        ("eval", "method=lpc logger=csv", "logger.name=x"),
        ("eval", "method=lpc task=inpaint task.gap_ms=7", "gap_ms=5"),
        ("eval", "method=spline task=declip task.input_sdr=3", "gap_ms=5 gaps=1"),
        ("eval", "method=social +task.input_sdr=3", "gap_ms=5"),
        ("eval", "method=lpc +length=5 gap_ms=${length}", ""),
        ("eval", "method=lpc export=x export_context=1 items=1", "metrics=[snr] devices=2"),
        ("eval", "methods=[{outputs:music}] export_context=1", "+sampler.steps=3"),
        ("eval", "methods=[diffusion] checkpoint=m.safetensors +sampler=paper sampler.rho=3", ""),
        (
            "eval",
            "methods=[{method:diffusion,checkpoint:m.safetensors,sampler:fast}]",
            "checkpoint=other.pt +sampler=paper",
        ),
        ("eval", "experiment=cqtdiff methods=[lpc] gaps=1", "sampler=fast"),
        ("eval", "experiment=gap_length experiment.items=1 seed=1", "items=1 method=lpc gap_ms=5"),
        ("sample", "method=lpc input=music/a.wav start=1 gap_ms=5 seed=1", "+sampler=paper"),
        ("train", "seed=1 ++batch_size=1 optimizer.warmup_steps=1 model.rate=8000", "+unknown=1"),
        ("train", "experiment=paper trainer.max_steps=1", "+sampler=paper +validation.colour=1"),
        ("train", "checkpoint=m.safetensors", "model=small examples.count=1"),
        ("train", "checkpoint=m.safetensors model=paper", "+gap_ms=5"),
        ("sample", "method=social input=music/a.wav", "gap_ms=5 +data=demo"),
        (
            "sample",
            "task=generate checkpoint=m.safetensors sampler=paper sampler.steps=2 seconds=1",
            "start=1 gaps=2 method.checkpoint=other.pt",
        ),
    ],
)
def test_exactly_the_overrides_without_effect_are_named(unused, script, used, ignored):
    assert unused(script, f"{used} {ignored}") == ignored.split()


def test_an_override_that_a_later_one_replaces_is_named(unused):
    words = "method=spline seed=1 method=lpc seed=2 items=1 items=1"
    assert unused("eval", words) == ["method=spline", "seed=1"]


def test_an_experiment_on_its_own_signals_ignores_the_data(unused):
    assert unused("eval", "experiment=lukin_chord experiment.gap_ms=5") == MUSIC.split()
