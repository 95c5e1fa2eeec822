import json
import sys
from unittest.mock import Mock

import numpy as np
import pytest
import soundfile
from signals import tones
from tiny_diffusion import tiny_denoiser

from wavemend.cli.research import evaluate, sample
from wavemend.diffusion.checkpoint import save_model


@pytest.fixture
def command(tmp_path, monkeypatch):
    def call(module, *words):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", ["command", "hydra.run.dir=out", *words])
        module.main()
        return tmp_path / "out"

    (tmp_path / "music").mkdir()
    audio = tones(3, 16_000, noise=1e-4, channels=2).T
    soundfile.write(tmp_path / "music" / "take.wav", audio, 16_000, "FLOAT")
    return call


@pytest.mark.parametrize("method", [["method=lpc"], [], ["checkpoint=small", "sampler.steps=2"]])
def test_sample_writes_three_signals_that_differ_only_in_the_gap(command, method):
    out = command(
        sample, "task=inpaint", "gap_ms=200", "input=music/take.wav", "seconds=1", *method
    )
    original, masked, restored = (
        soundfile.read(out / f"{name}.wav")[0] for name in ("original", "masked", "restored")
    )
    gap = np.arange(6400, 9600)
    assert original.shape == (16_000, 2)
    assert not masked[gap].any()
    assert restored[gap].std() > 0.001
    for other in (masked, restored):
        assert np.array_equal(np.delete(other, gap, 0), np.delete(original, gap, 0))
    assert (out / "comparison.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("task", ["declip", "bandwidth", "spectral"])
def test_eval_scores_diffusion_on_other_damage(command, tmp_path, task):
    save_model(tiny_denoiser(), tmp_path / "tiny.safetensors")
    data = (
        "data=folder",
        "data.root=music",
        "data.split=false",
        "items=1",
        "seconds=0.15",
        "logger=csv",
    )
    model = "method=diffusion", "checkpoint=tiny.safetensors", "sampler.steps=2"
    out = command(evaluate, f"task={task}", "gaps=1", *data, *model)
    before, after, *_ = (
        row["scores"] for row in json.loads((out / "results.json").read_text())["rows"]
    )
    assert before["snr"] < 120
    assert before["lsd"] != after["lsd"]


def test_sample_gives_a_declicker_clicks_and_draws_nothing_over_them(command, monkeypatch):
    draw = Mock(wraps=sample.comparison_figure)
    monkeypatch.setattr(sample, "comparison_figure", draw)
    out = command(sample, "method=wiener", "input=music/take.wav", "seconds=1")
    original, masked, restored = (
        soundfile.read(out / f"{name}.wav")[0] for name in ("original", "masked", "restored")
    )
    assert np.std(restored - original) < 0.1 * np.std(masked - original)
    assert draw.call_args.args[2] == []


def test_sample_generates(command):
    out = command(sample, "task=generate", "seconds=1", "sampler.steps=2")
    audio, rate = soundfile.read(out / "generated.wav")
    assert len(audio) == rate
    assert audio.std() > 1e-4


@pytest.mark.parametrize(
    ("module", "words", "cause"),
    [
        (sample, ["input=nope.wav", "method=lpc"], "nope.wav"),
        (sample, ["input=music/take.wav", "start=9", "method=lpc"], "start=9"),
        (sample, ["task=generate", "method=lpc"], "method=diffusion"),
        (sample, ["checkpoint=nope.pt"], "nope.pt"),
        (evaluate, ["checkpoint=x.pt", "method=lpc"], "takes no checkpoint"),
        (evaluate, ["method=magic"], "magic"),
        (evaluate, ["task=generate"], "sample.py"),
        (evaluate, ["device=tpu"], "tpu"),
    ],
)
def test_mistakes_exit_with_their_cause(command, capsys, module, words, cause):
    with pytest.raises(SystemExit, match="2"):
        command(module, *words)
    assert cause in capsys.readouterr().err
