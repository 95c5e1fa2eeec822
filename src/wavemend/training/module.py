"""The denoising objective and its optimiser, as a Lightning module."""

import copy
from collections.abc import Sequence
from typing import Any

import torch
from lightning import LightningModule
from torch import Tensor

from wavemend.diffusion.model import DiffusionModel
from wavemend.errors import WavemendError
from wavemend.options import require_between, require_choice, require_positive
from wavemend.training.ema import update_average
from wavemend.training.gap_items import GapItem
from wavemend.training.items import SegmentItem
from wavemend.training.muon import MuonWithAdam

CHECKPOINT_FORMAT = 1
_OPTIMIZERS = {"adam": torch.optim.Adam, "muon": MuonWithAdam}


class DenoiserTraining(LightningModule):
    """Trains `denoiser`, and keeps and validates its moving average `ema`.

    Args:
        denoiser: The network with its preconditioning.
        kind: The optimiser, adam or muon.
        learning_rate: Reached linearly over `warmup_steps`, and then held.
        warmup_steps: Zero for none.
        decay_share: Over this last share of `max_steps`, the rate falls linearly to zero.
        ema_decay: The limit of the average's decay.
        validation_sigmas: The noise levels at which every validation segment is scored.
    """

    def __init__(
        self,
        denoiser: DiffusionModel,
        *,
        kind: str,
        learning_rate: float,
        warmup_steps: int,
        decay_share: float,
        ema_decay: float,
        validation_sigmas: Sequence[float],
    ) -> None:
        super().__init__()
        require_positive(learning_rate=learning_rate)
        require_choice(tuple(_OPTIMIZERS), kind=kind)
        require_between(0, 1, decay_share=decay_share)
        if not 0 <= ema_decay < 1:
            raise WavemendError(f"ema_decay must be from 0 to less than 1, not {ema_decay}")
        self.denoiser = denoiser
        self.ema = copy.deepcopy(denoiser).requires_grad_(False)
        self.kind = kind
        self.learning_rate = learning_rate
        self.decay_share = decay_share
        self.warmup_steps = warmup_steps
        self.ema_decay = ema_decay
        self.validation_sigmas = validation_sigmas

    def training_step(self, batch: SegmentItem | GapItem) -> dict[str, Tensor]:
        losses = self.denoiser.loss(*batch)
        # Lightning divides the "loss" that callbacks see by the number of accumulated batches.
        return {"loss": losses.mean(), "item_losses": losses.detach()}

    def validation_step(self, batch: SegmentItem | GapItem) -> Tensor:
        """The average's loss, (batch, levels). The levels share their audio and their noise."""
        sigmas = (torch.full_like(batch.sigma, sigma) for sigma in self.validation_sigmas)
        return torch.stack([self.ema.loss(*batch._replace(sigma=sigma)) for sigma in sigmas], 1)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return _OPTIMIZERS[self.kind](self.denoiser.parameters(), lr=self.learning_rate)

    def optimizer_step(self, epoch: int, batch_idx: int, optimizer: Any, *args: Any) -> None:
        # The schedules follow from the step alone, so they have no state to resume.
        step = self.global_step
        rate = self.learning_rate * (step + 1) / max(step + 1, self.warmup_steps)
        if self.decay_share and (last := self.trainer.max_steps) > 0:
            rate *= min(1, (last - step) / (self.decay_share * last))
        for group in optimizer.param_groups:
            group["lr"] = rate
        super().optimizer_step(epoch, batch_idx, optimizer, *args)
        update_average(self.ema, self.denoiser, step=step, decay=self.ema_decay)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["wavemend_format"] = CHECKPOINT_FORMAT
        checkpoint["optimizer_kind"] = self.kind
        checkpoint["denoiser_config"] = self.denoiser.config
        # These tensors are in "state_dict" too; torch.save stores them once.
        checkpoint["ema"] = self.ema.state_dict()

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        if checkpoint["denoiser_config"] != self.denoiser.config:
            raise WavemendError(
                "the checkpoint is of another model; resume with the model options of its run, "
                "which are in .hydra/overrides.yaml beside it"
            )
        if (kind := checkpoint.get("optimizer_kind", "adam")) != self.kind:
            raise WavemendError(f"the checkpoint's run had optimizer.kind={kind}; resume with that")
