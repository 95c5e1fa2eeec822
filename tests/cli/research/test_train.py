"""train.py, run in this process on a tiny model."""

import shlex
import signal

import numpy as np
import pytest
import soundfile
import torch
from hydra.core.override_parser.overrides_parser import OverridesParser
from offline_wandb import OfflineRun, assert_dashboard_shows, dashboards_script, logged_out
from omegaconf import OmegaConf
from tiny_diffusion import tiny_denoiser
from tiny_training import MODEL, RUN, charge_cpu_time_by_the_item, curve, state, write_chords

from wavemend.cli.research import evaluate
from wavemend.cli.research.train import main
from wavemend.diffusion.checkpoint import load_model, save_model
from wavemend.training.module import DenoiserTraining


@pytest.fixture
def train(tmp_path, monkeypatch):
    """Runs the command on four chords, and returns its output folder."""
    write_chords(tmp_path / "music")
    monkeypatch.chdir(tmp_path)

    def run(name, *overrides, model=MODEL):
        words = ["train.py", *model, *RUN, f'hydra.run.dir="{name}"', *overrides]
        monkeypatch.setattr("sys.argv", words)
        main()
        return tmp_path / name

    return run


def after_batch(monkeypatch, number, action):
    """Calls `action(module)` in the middle of a run."""

    def hook(module, loss):
        if module.trainer.fit_loop.epoch_loop.total_batch_idx == number:
            action(module)

    monkeypatch.setattr(DenoiserTraining, "on_before_backward", hook)


def test_training_lowers_the_validation_loss_and_exports_the_average(train, capsys):
    limits = ("trainer.max_steps=25", "trainer.val_check_interval=10")
    folder = train("Café (1), it's", *limits, "optimizer.learning_rate=0.01")
    losses = curve(folder, "val/loss")
    assert list(losses) == [0, 10, 20, 25]
    assert losses[25] < 0.9 * losses[0]
    by_level = [curve(folder, f"val/loss_sigma_{sigma}")[25] for sigma in (0.03, 0.1)]
    assert np.mean(by_level) == pytest.approx(losses[25])
    rates = list(curve(folder, "train/learning_rate").values())
    assert rates[:5] == pytest.approx([0.0025, 0.005, 0.0075, 0.01, 0.01])

    printed = capsys.readouterr()
    assert "\r" not in printed.out + printed.err  # No bar, off a terminal.
    advice = next(line for line in printed.err.splitlines() if "sample.py" in line)
    model = OverridesParser.create().parse_override(shlex.split(advice)[-1]).value()
    for path in (model, folder / "last.ckpt"):
        torch.testing.assert_close(load_model(path).state_dict(), state(folder)["ema"])


def test_a_terminal_gets_one_bar_over_the_steps(train, monkeypatch, capsys):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    train("run")
    printed = capsys.readouterr()
    assert "/4 [" in printed.err
    assert "Epoch" not in printed.out + printed.err


@pytest.mark.parametrize("ending", ["crash", "SIGINT", "SIGTERM"])
def test_a_resumed_run_ends_with_the_weights_of_an_unbroken_one(train, monkeypatch, ending):
    options = (
        *("trainer.accumulate_grad_batches=2", "trainer.val_check_interval=4"),
        "checkpoint_every_n_steps=2",
    )
    unbroken = train("unbroken", *options)
    with monkeypatch.context() as patch:
        if ending == "crash":
            after_batch(patch, 6, lambda module: 1 / 0)
            with pytest.raises(ZeroDivisionError):
                train("first", *options)
        else:
            after_batch(patch, 4, lambda module: signal.raise_signal(signal.Signals[ending]))
            train("first", *options)
    assert state(unbroken.with_name("first"))["global_step"] == (2 if ending == "crash" else 3)
    resumed = train("second", *options, "resume=first/last.ckpt")
    expected = state(unbroken)["state_dict"]
    torch.testing.assert_close(state(resumed)["state_dict"], expected, rtol=0, atol=0)


def test_cpu_time_is_logged_saved_and_summed_over_restarts(train, monkeypatch, capsys):
    charge_cpu_time_by_the_item(monkeypatch.setattr)
    first = train("first", "trainer.max_steps=2")
    second = train("second", "resume=first/last.ckpt")
    assert curve(first, "train/cpu_seconds") == {1: 1800, 2: 3600}
    assert curve(second, "train/cpu_seconds") == {3: 5400, 4: 7200}
    assert state(second)["cpu_seconds"] == 7200
    assert "Saved step 4, after 7,200 s (2.00 h) of CPU time." in capsys.readouterr().err


def test_a_checkpoint_without_cpu_time_says_where_the_count_begins(train, monkeypatch, capsys):
    charge_cpu_time_by_the_item(monkeypatch.setattr)
    folder = train("run", "trainer.max_steps=2")
    old = {key: value for key, value in state(folder).items() if not key.startswith("cpu_")}
    torch.save(old, folder / "last.ckpt")
    train("run", "trainer.max_steps=3")
    train("run")
    assert "step 4, after 3,600 s (1.00 h) of CPU time since step 2." in capsys.readouterr().err


def test_resuming_as_another_model_is_refused(train, capsys):
    train("first", "trainer.max_steps=1")
    with pytest.raises(SystemExit, match="2"):
        train("second", "resume=first/last.ckpt", "model.sigma_data=0.1")
    assert "another model" in capsys.readouterr().err


def test_fine_tuning_starts_from_the_weights_and_architecture_of_a_checkpoint(train, tmp_path):
    start = tiny_denoiser()
    save_model(start, tmp_path / "start.safetensors")
    folder = train("run", "checkpoint=start.safetensors", "optimizer.learning_rate=1e-5", model=[])
    tuned = load_model(folder / "model.safetensors")
    assert tuned.config == start.config
    moved = [
        (a - b).abs().max() for a, b in zip(tuned.parameters(), start.parameters(), strict=True)
    ]
    assert 0 < max(moved) < 4e-5  # Adam moves a weight by about the learning rate a step.


def test_the_paper_experiment_is_the_papers_recipe(monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["train.py", "experiment=paper", "--cfg", "job"])
    main()
    config = OmegaConf.create(capsys.readouterr().out)
    assert config.data._target_.endswith("MusicNet")
    assert (config.model.length, config.batch_size, config.normalize) == (184_184, 4, False)
    schedule = {"learning_rate": 2e-4, "warmup_steps": 10_000, "decay_share": 0}
    assert config.optimizer == {"kind": "adam", **schedule, "ema_decay": 0.9999}
    assert config.noise == {"sigma_max": 10, "sigma_min": 1e-5, "rho": 10}
    assert (config.trainer.max_steps, config.trainer.gradient_clip_val) == (500_000, 1)


def test_eval_refuses_a_training_experiment(monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["eval.py", "experiment=paper"])
    with pytest.raises(SystemExit, match="2"):
        evaluate.main()
    assert "run it with train.py" in capsys.readouterr().err


def test_accumulating_batches_equals_one_larger_batch(train):
    whole = train("whole", "batch_size=4")
    halves = train("halves", "trainer.accumulate_grad_batches=2")
    assert curve(halves, "train/loss") == pytest.approx(curve(whole, "train/loss"), rel=1e-4)


def test_mixed_precision_follows_float32(train):
    exact, mixed = train("exact"), train("mixed", "trainer.precision=bf16-mixed")
    assert curve(mixed, "train/loss") != curve(exact, "train/loss")
    assert curve(mixed, "train/loss") == pytest.approx(curve(exact, "train/loss"), rel=0.05)


@pytest.mark.parametrize("log_every", [1, 10])
def test_a_nan_loss_stops_the_run_and_keeps_the_last_good_checkpoint(
    train, monkeypatch, capsys, log_every
):
    def poison(module):
        loss = module.denoiser.loss
        module.denoiser.loss = lambda *item: loss(*item) * torch.nan

    good = train("good", "trainer.max_steps=2")
    after_batch(monkeypatch, 1, poison)
    with pytest.raises(SystemExit, match="2"):
        train("run", "checkpoint_every_n_steps=1", f"trainer.log_every_n_steps={log_every}")
    assert "diverged by step 3" in capsys.readouterr().err
    for name in ("last.ckpt", "model.safetensors"):
        kept, expected = (load_model(run / name) for run in (good.with_name("run"), good))
        torch.testing.assert_close(kept.state_dict(), expected.state_dict(), rtol=0, atol=0)


@pytest.mark.parametrize(
    ("override", "advice"),
    [
        ("data.root=nowhere", "nowhere is not a folder"),
        ("data.root=Café(1", "quotes"),
        ("data.split=false", "no recordings to train on"),
        ("data=nothing", "musicnet"),
        ("batch_size=0", "batch_size must be"),
        ("trainer.max_epochs=3", "trainer.max_steps"),
        ("trainer.precision=7", "Precision"),
        ("trainer.val_check_interval=0.5", "val_check_interval"),
        ("experiment=fusion_copies", "run it with eval.py"),
        ("checkpoint=start.safetensors", "remove model.rate"),
        ("resume=nothing.ckpt", "no file nothing.ckpt"),
        ("resume=music/0.wav", "cannot resume"),
    ],
)
def test_a_mistake_is_named_in_a_line_or_two(train, capsys, override, advice):
    with pytest.raises(SystemExit, match="2"):
        train("run", override)
    message = capsys.readouterr().err.partition("error: ")[2]
    assert advice in message
    assert len(message.splitlines()) <= 2


def test_wandb_gets_curves_audio_and_spectrograms(train, tmp_path):
    examples = ("examples.count=1", "examples.gap_ms=20.0", "examples.sampler_steps=2")
    with logged_out(tmp_path):
        run = OfflineRun(train("run", "logger=wandb", "examples.every_n_steps=2", *examples))
    assert len(run.history["train/loss"]) == 4
    assert min(run.history["train/segments_per_second"]) > 0
    by_level = [run.history[f"val/loss_sigma_{sigma}"] for sigma in (0.03, 0.1)]
    assert np.mean(by_level, axis=0) == pytest.approx(run.history["val/loss"])
    assert [path.suffix for path in run.media("example_0/spectrograms")] == [".png"] * 2

    original, masked, restored = (
        soundfile.read(run.media(f"example_0/{name}")[-1])[0]
        for name in ("original", "masked", "restored")
    )
    gap = np.s_[944:1104]
    assert not masked[gap].any()
    assert restored[gap].any()
    np.testing.assert_array_equal(np.delete(restored, gap), np.delete(original, gap))

    dashboard = dashboards_script()["training_dashboard"]("team", "wavemend", examples=1)
    assert_dashboard_shows(dashboard, run)
