"""Inpainted examples in W&B, to hear a model improve."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import wandb
from lightning import Callback, Trainer
from torch import Tensor

from wavemend.diffusion.conditional import ConditionalDenoiser
from wavemend.diffusion.model import DiffusionModel
from wavemend.errors import WavemendError
from wavemend.methods.registry import load_method
from wavemend.observation import Observation
from wavemend.options import require_positive
from wavemend.report.plots.figures import comparison_figure
from wavemend.spans import Span
from wavemend.training.steps import is_due


class InpaintExamples(Callback):
    """Fills a gap in the middle of each clip with the average weights, also at the end of a run.

    The clips and the sampler's seed stay the same, so only the model differs between steps.
    """

    def __init__(
        self,
        clips: Sequence[Tensor],
        *,
        rate: int,
        every_n_steps: int,
        gap_ms: float,
        sampler_steps: int,
    ) -> None:
        require_positive(every_n_steps=every_n_steps, gap_ms=gap_ms, sampler_steps=sampler_steps)
        length, gap = len(clips[0]), max(1, round(gap_ms * rate / 1000))
        if gap > length // 2:
            raise WavemendError(f"examples.gap_ms must be at most {500 * length // rate}")
        self.clips = clips
        self.rate = rate
        self.gap = Span(0, gap).shifted((length - gap) // 2)
        self.every_n_steps = every_n_steps
        self.sampler_steps = sampler_steps
        self._logged_step: int | None = None

    def on_train_batch_end(
        self, trainer: Trainer, module: Any, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        if is_due(trainer, batch_idx, self.every_n_steps):
            self._log(trainer, module)

    def teardown(self, trainer: Trainer, module: Any, stage: str) -> None:
        """Later than `on_train_end`, so that the last checkpoint does not wait for examples."""
        if self._logged_step != trainer.global_step:
            self._log(trainer, module.to(trainer.strategy.root_device))

    def _log(self, trainer: Trainer, module: Any) -> None:
        self._logged_step = trainer.global_step
        if not trainer.is_global_zero:
            return
        media: dict[str, Any] = {}
        for number, clip in enumerate(self.clips):
            signals = self._inpaint(module.ema, clip.to(module.device))
            # The gain follows the original alone, so that a wild fill does not silence the rest.
            peak = max(1.0, np.abs(signals["original"]).max())
            for name, signal in signals.items():
                playable = np.clip(signal / peak, -1, 1)
                media[f"example_{number}/{name}"] = wandb.Audio(playable, self.rate)
            figure = comparison_figure(signals, self.rate, [self.gap])
            media[f"example_{number}/spectrograms"] = wandb.Image(figure)
        for logger in trainer.loggers:
            logger.log_metrics(media, step=trainer.global_step)

    def _inpaint(self, denoiser: DiffusionModel, clip: Tensor) -> dict[str, np.ndarray]:
        options: dict[str, Any] = {"checkpoint": denoiser}
        if isinstance(denoiser, ConditionalDenoiser):
            options["conditional.steps"] = self.sampler_steps
        else:
            options["sampler.steps"] = self.sampler_steps
            options["match_spectrum"] = "never"  # It would hide what the network has learnt.
        observation = Observation.with_gaps(clip[None], self.rate, [self.gap])
        restored = load_method("diffusion", **options)(observation)
        signals = {"original": clip, "masked": observation.audio[0], "restored": restored[0]}
        return {name: signal.detach().cpu().numpy() for name, signal in signals.items()}
