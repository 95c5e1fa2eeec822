"""The diffusion method: which model takes which damage."""

import warnings
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from wavemend.diffusion.checkpoint import load_model
from wavemend.diffusion.conditional import ConditionalDenoiser
from wavemend.diffusion.denoiser import Denoiser
from wavemend.diffusion.model import DiffusionModel
from wavemend.diffusion.sampler import Sampler
from wavemend.errors import WavemendError, WavemendWarning
from wavemend.methods.base import Method, Note, Run
from wavemend.methods.diffusion.canvas import Canvas
from wavemend.methods.diffusion.conditional import ConditionalSampler
from wavemend.methods.diffusion.zero_shot import ZeroShot
from wavemend.methods.registry import build, method_config
from wavemend.observation import Damage, Observation
from wavemend.options import require_positive
from wavemend.spans import Span


class Diffusion(Method):
    """Draws the damaged audio in windows, at the model's rate and level.

    A conditional model fills gaps only. An unconditional one is steered to any damage, and the
    options from `sampler` to `guide_weight` are for it.

    Args:
        checkpoint: A model, its file or its name. With None, gaps go to the shipped conditional
            model and everything else to the small one.
        conditional: Draws from a conditional model. With None, gaps go to the small model too.
        sampler: Solves the reverse diffusion.
        fade_ms: The fade of the data consistency mask beside each gap.
        match_spectrum: Whether fills of gaps are held to their context's spectrum: always, never,
            or auto, which does so for small models.
        start_from: The name of a method whose result the sampler starts from, if any.
        start_sigma: The noise that is added to that result, in place of the sampler's `sigma_max`.
        guide_by: The name of a method whose result guidance also pulls towards, if any.
        guide_weight: What a sample of that result counts for, where an intact one counts 1.
        batch_seconds: How much audio the network takes at once; never less than one window.
        precision, compile, save_memory: How the network runs; see `DiffusionModel.set_modes`.
    """

    handles = frozenset({Damage.GAPS, Damage.CLIPPING, Damage.BAND})

    def __init__(
        self,
        *,
        checkpoint: DiffusionModel | str | Path | None,
        conditional: ConditionalSampler | None = None,
        sampler: Sampler,
        fade_ms: float,
        match_spectrum: str,
        start_from: str | None,
        start_sigma: float,
        guide_by: str | None,
        guide_weight: float,
        batch_seconds: float,
        precision: str,
        compile: bool,
        save_memory: bool,
    ) -> None:
        super().__init__()
        require_positive(batch_seconds=batch_seconds)
        defaults = build(method_config("diffusion") | {"_target_": "builtins.dict"})
        self.conditional, self.batch_seconds = conditional or defaults["conditional"], batch_seconds
        steering: dict[str, Any] = {
            "sampler": sampler,
            "fade_ms": fade_ms,
            "match_spectrum": match_spectrum,
            "start_from": start_from,
            "start_sigma": start_sigma,
            "guide_by": guide_by,
            "guide_weight": guide_weight,
        }
        given = steering | {"conditional": self.conditional}
        self._changed = [name for name, value in given.items() if value != defaults[name]]
        self.gap_model: ConditionalDenoiser | None = None
        self.zero_shot: ZeroShot | None = None
        shipped = ["conditional", "small"] if conditional else ["small"]
        for source in shipped if checkpoint is None else [checkpoint]:
            model = (source if isinstance(source, DiffusionModel) else load_model(source)).frozen()
            model.set_modes(precision=precision, compile=compile, save_memory=save_memory)
            if isinstance(model, ConditionalDenoiser):
                self.gap_model = model
            elif isinstance(model, Denoiser):
                self.zero_shot = ZeroShot(model, batch=self._batch(model), **steering)

    @property
    def context_seconds(self) -> float:
        seconds = [self.zero_shot.context_seconds] if self.zero_shot else []
        if self.gap_model:
            seconds.append(self.gap_model.length / self.gap_model.rate)
            seconds.append(self.conditional.search_seconds)
        return max(seconds)

    @property
    def denoiser(self) -> Denoiser:
        """The unconditional model."""
        return self._require_zero_shot("generate audio from nothing").denoiser

    def estimate(self, observation: Observation, run: Run) -> Tensor:
        gap_model = self.gap_model if observation.damage is Damage.GAPS else None
        model = gap_model or self._require_zero_shot(f"restore {observation.damage}").denoiser
        self._warn_of_unused_options(is_conditional=model is gap_model)
        run.notes.extend(note for note in _notes(observation) if run.needs(note.span))
        differentiable = torch.is_grad_enabled() and observation.audio.requires_grad
        size = max(2, model.length * observation.rate // model.rate)
        # Guidance takes gradients whatever the caller's mode.
        with torch.inference_mode(False), torch.set_grad_enabled(differentiable):
            model.to(observation.audio.device)
            canvas = Canvas(observation, size)
            if gap_model:
                self.conditional.fill(gap_model, canvas, run, batch=self._batch(model))
            elif self.zero_shot:
                self.zero_shot.fill(canvas, run)
            return canvas.audio[:, : observation.length]

    def generate(self, seconds: float, run: Run | None = None) -> Tensor:
        """Sample from the unconditional model's prior: (1, samples) at its rate."""
        zero_shot = self._require_zero_shot("generate audio from nothing")
        self._warn_of_unused_options(is_conditional=False)
        return zero_shot.generate(seconds, run or Run())

    def _batch(self, model: DiffusionModel) -> int:
        return max(1, int(self.batch_seconds * model.rate / model.length))

    def _require_zero_shot(self, task: str) -> ZeroShot:
        if self.zero_shot is None:
            raise WavemendError(
                f"a conditional model only fills gaps, and cannot {task}; "
                "give an unconditional checkpoint, such as small"
            )
        return self.zero_shot

    def _warn_of_unused_options(self, *, is_conditional: bool) -> None:
        unused = [name for name in self._changed if (name == "conditional") != is_conditional]
        if unused:
            self._changed = [name for name in self._changed if name not in unused]
            remedy = (
                "it has conditional.steps and conditional.temperature, or give the checkpoint small"
                if is_conditional
                else "that is for gaps filled by a conditional model"
            )
            model = "the conditional" if is_conditional else "an unconditional"
            message = f"{model} model does not use {' or '.join(unused)}; {remedy}"
            warnings.warn(message, WavemendWarning, stacklevel=2)


def _notes(observation: Observation) -> list[Note]:
    channels: dict[Span, list[int]] = {}
    for channel in range(observation.channels):
        for gap in observation.gaps(channel):
            channels.setdefault(gap, []).append(channel)
    return [
        Note(gap, tuple(among), "silence", warning="the channel has no intact audio")
        if gap.length == observation.length and observation.damage is Damage.GAPS
        else Note(gap, tuple(among), "audio generated by diffusion")
        for gap, among in sorted(channels.items())
    ]
