"""Losses and progress, for the loggers and the terminal."""

import sys
import time
from typing import Any

import torch
from lightning import Callback, Trainer
from lightning.pytorch.callbacks import ProgressBar
from torch import Tensor
from tqdm import tqdm

from wavemend.options import require_positive
from wavemend.progress import counting_bar
from wavemend.training.cpu_time import CountCpuTime
from wavemend.training.steps import explain_divergence, is_due


class LogLosses(Callback):
    """Logs against the number of optimiser steps taken, and stops a run that has diverged.

    The training loss is the mean over all items and ranks since it was last logged.
    """

    def __init__(self, clock: CountCpuTime, *, every_n_steps: int) -> None:
        require_positive(log_every_n_steps=every_n_steps)
        self.clock = clock
        self.every_n_steps = every_n_steps
        self._training: list[Tensor] = []
        self._validation: list[Tensor] = []
        self._since = 0.0

    def on_train_start(self, trainer: Trainer, module: Any) -> None:
        self._since = time.monotonic()

    def on_train_batch_end(
        self, trainer: Trainer, module: Any, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        self._training.append(outputs["item_losses"])
        if is_due(trainer, batch_idx, self.every_n_steps):
            self._log_training(trainer)

    def on_train_end(self, trainer: Trainer, module: Any) -> None:
        if self._training:
            self._log_training(trainer)

    def on_validation_batch_end(
        self,
        trainer: Trainer,
        module: Any,
        outputs: Any,
        batch: Any,
        batch_idx: int,
        dataloader_idx: int = 0,
    ) -> None:
        self._validation.append(outputs)

    def on_validation_epoch_end(self, trainer: Trainer, module: Any) -> None:
        losses = torch.cat(self._validation).mean(dim=0)
        self._validation.clear()
        levels = dict(zip(module.validation_sigmas, losses.tolist(), strict=True))
        mean = losses.mean().item()
        by_level = {f"val/loss_sigma_{sigma:g}": loss for sigma, loss in levels.items()}
        _log(trainer, {"val/loss": mean, **by_level})
        if trainer.is_global_zero:
            detail = ", ".join(f"{sigma:g}: {loss:.3f}" for sigma, loss in levels.items())
            line = f"step {trainer.global_step}: validation loss {mean:.4f} (by sigma, {detail})"
            tqdm.write(line, file=sys.stderr)

    def _log_training(self, trainer: Trainer) -> None:
        losses, now = torch.cat(self._training), time.monotonic()
        loss = trainer.strategy.reduce(losses.mean())
        if not loss.isfinite():
            raise explain_divergence(trainer)
        metrics = {
            "train/loss": loss.item(),
            "train/learning_rate": trainer.optimizers[0].param_groups[0]["lr"],
            "train/segments_per_second": len(losses) * trainer.world_size / (now - self._since),
            "train/cpu_seconds": self.clock.measure(trainer),
        }
        _log(trainer, metrics)
        self._training, self._since = [], now


class StepBar(ProgressBar):
    """One bar over the optimiser steps of the whole run, which has no epochs to count."""

    def __init__(self) -> None:
        super().__init__()
        self._enabled = True

    def disable(self) -> None:
        self._enabled = False

    def on_train_start(self, trainer: Trainer, module: Any) -> None:
        self._bar = counting_bar(
            "Training",
            quiet=not self._enabled,
            initial=trainer.global_step,
            total=trainer.max_steps if trainer.max_steps > 0 else None,
            unit="step",
        )

    def on_train_batch_end(self, trainer: Trainer, *_: Any, **__: Any) -> None:
        if (loss := trainer.progress_bar_metrics.get("train/loss")) is not None:
            self._bar.set_postfix(loss=f"{loss:.4f}", refresh=False)
        self._bar.update(trainer.global_step - self._bar.n)

    def on_train_end(self, trainer: Trainer, module: Any) -> None:
        self._bar.close()


def _log(trainer: Trainer, metrics: dict[str, float]) -> None:
    """Unlike `LightningModule.log`, this also records the validation at step 0."""
    trainer.progress_bar_metrics.update(metrics)
    for logger in trainer.loggers:
        logger.log_metrics(metrics, step=trainer.global_step)
