"""Saving a run so that it can be killed at any moment."""

import pickle
from pathlib import Path
from typing import Any

import torch
from lightning import Trainer
from lightning.pytorch.callbacks import Checkpoint
from lightning.pytorch.loggers import WandbLogger
from lightning.pytorch.plugins.io import TorchCheckpointIO

from wavemend.atomic import atomic_path
from wavemend.diffusion.checkpoint import save_model
from wavemend.errors import WavemendError
from wavemend.options import require_positive
from wavemend.training.module import CHECKPOINT_FORMAT
from wavemend.training.steps import explain_divergence, is_due

LAST_CHECKPOINT = "last.ckpt"


class SafeCheckpointIO(TorchCheckpointIO):
    """Replaces a checkpoint in one rename, and loads one without running any code from it."""

    def save_checkpoint(
        self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None
    ) -> None:
        with atomic_path(Path(path)) as scratch:
            torch.save(checkpoint, scratch)

    def load_checkpoint(self, path: Any, *args: Any, **kwargs: Any) -> dict[str, Any]:
        return _read(Path(path), device="cpu")


def read_run_id(checkpoint: Path) -> str | None:
    """The id of the W&B run that a checkpoint was logged to, read without its tensors."""
    return _read(checkpoint, device="meta").get("run_id")


def read_model_name(checkpoint: Path) -> str | None:
    """The `model=` that a run was started with, if its checkpoint says."""
    return _read(checkpoint, device="meta").get("model_name")


def _read(path: Path, *, device: str) -> dict[str, Any]:
    problem = (
        f"cannot resume from {path}; give the {LAST_CHECKPOINT} of a training run\n"
        "to start a new run from a model's weights, give it as checkpoint="
    )
    try:
        # As a file, since torch.load would go by the suffix of a path.
        with path.open("rb") as file:
            checkpoint = torch.load(file, map_location=device, weights_only=True)
    except (OSError, pickle.UnpicklingError, RuntimeError, EOFError, LookupError):
        raise WavemendError(problem) from None
    is_run = isinstance(checkpoint, dict) and "optimizer_states" in checkpoint
    if not is_run or (version := checkpoint.get("wavemend_format")) is None:
        raise WavemendError(problem)
    if version != CHECKPOINT_FORMAT:
        raise WavemendError(
            f"{path} has format {version}, and this wavemend reads {CHECKPOINT_FORMAT}; "
            "upgrade wavemend"
        )
    return checkpoint


class SaveRun(Checkpoint):
    """Writes the run to `checkpoint`, and its average weights to `model`, also at the end.

    Attributes:
        saved_step: The step that the files hold, once there are any.
    """

    def __init__(self, folder: Path, *, model_name: str | None, every_n_steps: int) -> None:
        require_positive(checkpoint_every_n_steps=every_n_steps)
        self.checkpoint = folder / LAST_CHECKPOINT
        self.model = folder / "model.safetensors"
        self.model_name = model_name
        self.every_n_steps = every_n_steps
        self.saved_step: int | None = None

    def on_train_start(self, trainer: Trainer, module: Any) -> None:
        if trainer.is_global_zero:
            # What `atomic_path` leaves when a run is killed while saving.
            for scratch in self.checkpoint.parent.glob(".wavemend-*"):
                if scratch.suffix in (self.checkpoint.suffix, self.model.suffix):
                    scratch.unlink()

    def on_save_checkpoint(self, trainer: Trainer, module: Any, checkpoint: dict[str, Any]) -> None:
        checkpoint["model_name"] = self.model_name
        if isinstance(trainer.logger, WandbLogger) and trainer.is_global_zero:
            checkpoint["run_id"] = trainer.logger.version

    def on_train_batch_end(
        self, trainer: Trainer, module: Any, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        # A run that is told to stop may not be given the time for its last validation.
        if trainer.should_stop or is_due(trainer, batch_idx, self.every_n_steps):
            self._save(trainer, module)

    def on_train_end(self, trainer: Trainer, module: Any) -> None:
        if self.saved_step != trainer.global_step:
            self._save(trainer, module)

    def _save(self, trainer: Trainer, module: Any) -> None:
        if not all(weight.isfinite().all() for weight in module.parameters()):
            raise explain_divergence(trainer)
        trainer.save_checkpoint(self.checkpoint, weights_only=False)  # With the optimiser.
        if trainer.is_global_zero:
            save_model(module.ema, self.model)
        self.saved_step = trainer.global_step
