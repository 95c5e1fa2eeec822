"""What train.py chooses and tells before it trains. Mocks stand in for the GPUs."""

import shutil

import pytest
import torch
from lightning import Trainer
from omegaconf import OmegaConf
from tiny_training import MODEL, state, write_chords

from wavemend.cli.research.train import main
from wavemend.diffusion.checkpoint import load_model

TINY = [*MODEL, "model.attention_levels=0"]
BRIEF = ["workers=0", "validation.segments=1", "validation.sigmas=[0.1]", "data.validation=0.25"]
PAPER_RATE, SMALL_RATE = 2e-4, 1e-3


@pytest.fixture
def train(tmp_path, monkeypatch):
    """Runs the command beside a look-alike of MusicNet, and returns the recorded configuration."""
    (tmp_path / "data/musicnet").mkdir(parents=True)
    write_chords(tmp_path / "data/musicnet/train_data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("WAVEMEND_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("WAVEMEND_DOWNLOAD", raising=False)

    def run(*overrides):
        monkeypatch.setattr("sys.argv", ["train.py", "logger=csv", "hydra.run.dir=run", *overrides])
        main()
        return OmegaConf.load("run/.hydra/config.yaml")

    return run


def pretend_gpus(monkeypatch, count=4):
    """Returns a list that gets the trainer and the module of each run, in place of training."""
    fits = []
    monkeypatch.setattr("torch.cuda.is_available", lambda: count > 0)
    monkeypatch.setattr("torch.cuda.device_count", lambda: count)
    monkeypatch.setattr("torch.cuda.is_bf16_supported", lambda including_emulation=True: True)
    monkeypatch.setattr(Trainer, "fit", lambda *run, ckpt_path: fits.append(run[:2]))
    return fits


def test_musicnet_on_a_gpu_is_the_papers_experiment_on_one_device(train, monkeypatch):
    fits = pretend_gpus(monkeypatch)
    assert train("data=musicnet", *TINY) == train("experiment=paper", *TINY)
    trainer, module = fits[0]
    assert (trainer.strategy.root_device.type, trainer.world_size) == ("cuda", 1)
    assert (trainer.precision, trainer.max_steps) == ("32-true", 500_000)
    assert (module.learning_rate, module.denoiser.config["equalise"]) == (PAPER_RATE, False)


@pytest.mark.parametrize(
    ("gpus", "overrides"),
    [
        (0, "data=musicnet"),
        (1, "data=musicnet trainer.accelerator=cpu"),
        (1, "data=musicnet model=small"),
        (1, "data=folder data.root=data"),
    ],
)
def test_otherwise_the_model_is_the_small_one(train, monkeypatch, capsys, gpus, overrides):
    fits = pretend_gpus(monkeypatch, gpus)
    train(*overrides.split())
    ((_, module),) = fits
    assert (module.learning_rate, module.denoiser.length) == (SMALL_RATE, 32_768)
    size = sum(weight.numel() for weight in load_model().parameters())
    assert f"small, {size:,} parameters, a demonstration model" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("overrides", "told", "missing"),
    [
        ("data=musicnet", "paper, 242,249,120 parameters", "MusicNet is not in"),
        ("checkpoint=musicnet", "musicnet, 242,249,120 parameters", "WAVEMEND_DOWNLOAD=1"),
        (f"data=maestro {' '.join(TINY)}", "default for data=maestro on a GPU", "maestro-v3"),
    ],
)
def test_the_plan_is_told_before_a_download(train, monkeypatch, capsys, overrides, told, missing):
    pretend_gpus(monkeypatch)
    shutil.rmtree("data")
    batches = ("trainer=ddp", "batch_size=3", "trainer.accumulate_grad_batches=2")
    with torch.device("meta"), pytest.raises(SystemExit, match="2"):
        train(*overrides.split(), *batches)
    plan, _, error = capsys.readouterr().err.partition("error: ")
    assert missing in error
    for words in (told, "Device: cuda", "24 in total", "4 processes", "otherwise: model="):
        assert words in plan


@pytest.mark.parametrize("named", [True, False])
def test_a_small_run_stays_small_when_resumed_on_a_gpu(train, monkeypatch, tmp_path, named):
    train("data=musicnet", "trainer.accelerator=cpu", "trainer.max_steps=1", *TINY, *BRIEF)
    saved = state(tmp_path / "run")
    if not named:
        del saved["model_name"]
        torch.save(saved, "run/last.ckpt")
    fits = pretend_gpus(monkeypatch)
    train("data=musicnet", *TINY)
    ((_, module),) = fits
    assert (module.learning_rate, module.denoiser.config) == (SMALL_RATE, saved["denoiser_config"])


def test_a_resumed_run_keeps_its_model_and_recipe_without_being_told(train, tmp_path):
    common = ("data=musicnet", "trainer.accelerator=cpu", *BRIEF)
    first = train(*common, "experiment=paper", "trainer.max_steps=1", *TINY)
    model = state(tmp_path / "run")["denoiser_config"]
    second = train(*common, "trainer.max_steps=2")
    saved = state(tmp_path / "run")
    assert (saved["global_step"], saved["model_name"]) == (2, "paper")
    assert saved["denoiser_config"] == model
    assert (second.optimizer, second.normalize) == (first.optimizer, False)


def test_a_launcher_may_ask_for_more_than_one_gpu(train, monkeypatch):
    fits = pretend_gpus(monkeypatch)
    monkeypatch.setenv("LOCAL_WORLD_SIZE", "2")
    train("data=musicnet", *TINY)
    assert fits[0][0].world_size == 2


def test_apples_gpu_is_not_picked_and_is_refused_as_in_other_commands(train, monkeypatch, capsys):
    fits = pretend_gpus(monkeypatch, 0)
    for package in ("fabric", "pytorch"):
        accelerator = f"lightning.{package}.accelerators.mps.MPSAccelerator"
        monkeypatch.setattr(f"{accelerator}.is_available", lambda *_: True)
    train("data=musicnet", *TINY)
    assert fits[0][0].strategy.root_device.type == "cpu"
    with pytest.raises(SystemExit, match="2"):
        train("trainer.accelerator=mps")
    assert "MPS is not supported" in capsys.readouterr().err
