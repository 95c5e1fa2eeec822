"""train.py model=conditional, run in this process on a tiny model."""

import numpy as np
import pytest
import soundfile
import torch
from offline_wandb import OfflineRun, logged_out
from tiny_diffusion import tiny_conditional, tiny_denoiser
from tiny_training import CONDITIONAL, RUN, curve, state

from wavemend.cli.research.train import main
from wavemend.diffusion.checkpoint import load_model, save_model
from wavemend.training.module import DenoiserTraining


@pytest.fixture
def train(tmp_path, monkeypatch):
    """Runs the command on loops of noise, whose gaps only a repeat can fill."""
    (tmp_path / "music").mkdir()
    for number in range(4):
        loop = 0.1 * np.random.default_rng(number).standard_normal(3000)
        soundfile.write(tmp_path / f"music/{number}.wav", np.tile(loop, 10), 8000)
    monkeypatch.chdir(tmp_path)

    def run(name, *overrides, model=CONDITIONAL):
        words = ["train.py", *model, *RUN, "validation.sigmas=[1000]", f"hydra.run.dir={name}"]
        monkeypatch.setattr("sys.argv", [*words, *overrides])
        main()
        return tmp_path / name

    return run


def test_it_learns_to_copy_a_repeat_while_its_learning_rate_decays(train):
    folder = train("run", "trainer.max_steps=40", "optimizer.learning_rate=0.02")
    losses, rates = curve(folder, "val/loss"), curve(folder, "train/learning_rate")
    assert losses[40] < losses[0] - 1
    assert [rates[17], rates[29], rates[40]] == pytest.approx([0.02, 0.01, 0.02 / 24])
    assert load_model(folder / "model.safetensors").config == tiny_conditional().config


def test_a_resumed_run_ends_with_the_weights_of_an_unbroken_one(train, monkeypatch):
    whole = state(train("whole"))
    with monkeypatch.context() as patch:
        stop = lambda module, _: setattr(module.trainer, "should_stop", module.global_step == 1)  # noqa: E731
        patch.setattr(DenoiserTraining, "on_before_backward", stop)
        assert state(train("broken"))["global_step"] == 2
    torch.testing.assert_close(state(train("broken", model=()))["state_dict"], whole["state_dict"])


def test_fine_tuning_takes_the_recipe_of_the_checkpoints_kind(train, tmp_path, capsys):
    save_model(tiny_conditional(), tmp_path / "conditional.safetensors")
    save_model(tiny_denoiser(), tmp_path / "plain.safetensors")
    tuned = train("tuned", "checkpoint=conditional.safetensors", model=())
    assert state(tuned)["optimizer_kind"] == "muon"
    with pytest.raises(SystemExit):
        train("refused", "checkpoint=plain.safetensors", model=["model=conditional"])
    assert "does not suit plain.safetensors" in capsys.readouterr().err


def test_wandb_gets_examples_of_it(train, tmp_path):
    with logged_out(tmp_path):
        run = OfflineRun(train("run", "logger=wandb", "examples.count=1", "examples.gap_ms=20.0"))
    original, restored = (
        soundfile.read(run.media(f"example_0/{name}")[-1])[0] for name in ("original", "restored")
    )
    gap = np.s_[944:1104]
    assert restored[gap].std() == pytest.approx(original[gap].std(), rel=0.5)
    np.testing.assert_array_equal(np.delete(restored, gap), np.delete(original, gap))
