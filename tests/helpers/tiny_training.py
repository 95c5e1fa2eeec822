"""train.py on a tiny model, for the tests that run it."""

import csv
import os
import signal
import sys
import warnings
from types import SimpleNamespace

import numpy as np
import soundfile
import torch

from wavemend.cli.research.train import main
from wavemend.training import cpu_time
from wavemend.training.module import DenoiserTraining

MODEL = [
    *("model.rate=8000", "model.length=2048", "model.bins_per_octave=4"),
    *("model.widths=[8,8]", "model.depths=[1,1]", "model.embedding_size=8"),
]
CONDITIONAL = [
    *("model=conditional", "model.rate=8000", "model.length=2048", "model.order=32"),
    *("model.bands=16", "model.frames=16", "model.widths=[16,16]", "model.depths=[1,1]"),
]
RUN = [
    *("batch_size=2", "workers=0", "validation.segments=2", "validation.sigmas=[0.03,0.1]"),
    *("optimizer.warmup_steps=4", "trainer.accelerator=cpu", "trainer.max_steps=4"),
    *("trainer.log_every_n_steps=1", "logger=csv", "data=folder", "data.root=music"),
]


def write_chords(folder):
    folder.mkdir()
    phase = 2 * np.pi * np.arange(8000) / 8000
    for number, pitch in enumerate((1100, 1200, 1300, 1400)):
        chord = 0.1 * (np.sin(pitch * phase) + np.sin(1.5 * pitch * phase))
        soundfile.write(folder / f"{number}.wav", chord, 8000)


def state(folder):
    return torch.load(folder / "last.ckpt", weights_only=True)


def curve(folder, key):
    with (folder / "metrics.csv").open() as file:
        return {int(row["step"]): float(row[key]) for row in csv.DictReader(file) if row[key]}


def run_rank(folder, environment, overrides, fault):
    """The whole life of one process of a job. `fault` is None, or prepares a mishap."""
    os.chdir(folder)
    for name in [name for name in os.environ if name.startswith(("WANDB_", "SLURM_"))]:
        del os.environ[name]
    os.environ.update(environment)
    warnings.filterwarnings("error", "Grad strides")
    model = [] if "model=conditional" in overrides else MODEL
    sys.argv = ["train.py", *model, *RUN, *overrides]
    if fault:
        fault()
    main()


def charge_cpu_time_by_the_item(patch=setattr):
    """Stops the CPU clock, but for a quarter of an hour for each item that is trained on."""
    trained = []
    patch(DenoiserTraining, "on_train_batch_start", lambda _, batch, n: trained.extend(batch[0]))
    patch(cpu_time, "time", SimpleNamespace(process_time=lambda: 900.0 * len(trained)))


def kill_while_saving_step_4():
    save = torch.save

    def save_half(checkpoint, path):
        save(checkpoint, path)
        if checkpoint["global_step"] == 4:
            os.truncate(path, path.stat().st_size // 2)
            signal.raise_signal(signal.SIGKILL)

    torch.save = save_half


def warn_last_rank_during_step_3():
    def hook(module, loss):
        if module.global_step == 2 and module.global_rank == module.trainer.world_size - 1:
            signal.raise_signal(signal.SIGUSR1)

    DenoiserTraining.on_before_backward = hook
