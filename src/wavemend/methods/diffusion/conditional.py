"""Filling gaps with the conditional model."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from wavemend.diffusion.conditional import ConditionalDenoiser
from wavemend.diffusion.conditional.context import Context, DraftedWindow
from wavemend.diffusion.noise import channel_noises
from wavemend.diffusion.sampler import Noise
from wavemend.diffusion.tiles import Tile
from wavemend.errors import WavemendError
from wavemend.methods.base import Run
from wavemend.methods.diffusion.canvas import Canvas, Target
from wavemend.options import require_positive
from wavemend.spans import Span

# The levels after the first, relative to the context. Below the last, a step changes little.
_SIGMA_MAX, _SIGMA_MIN = 4.0, 0.4
_LEVELS_A_WINDOW = 4  # two for each tile, as the last one rises to meet the far side
_TINY = 1e-30  # a power that keeps silence from dividing by zero


class _BatchItem(NamedTuple):
    """`tile` is the drafted window's, in the recording."""

    channel: int
    tile: Tile
    drafted: DraftedWindow
    noise: Noise


@dataclass(frozen=True, kw_only=True)
class ConditionalSampler:
    """Draws each window's residual, and adds it to the draft.

    Attributes:
        steps: Evaluations of the network for each window.
        temperature: Scales each draw's distance from the model's best guess.
        search_seconds: How far on each side matching passages are sought.
    """

    steps: int
    temperature: float
    search_seconds: float

    def __post_init__(self) -> None:
        if not isinstance(self.steps, int) or self.steps < 1:
            raise WavemendError(f"steps must be a whole number of 1 or more, not {self.steps!r}")
        require_positive(search_seconds=self.search_seconds)
        if self.temperature != 0:
            require_positive(temperature=self.temperature)

    def fill(self, model: ConditionalDenoiser, canvas: Canvas, run: Run, *, batch: int) -> None:
        waves = canvas.waves(run)
        total, done = sum(len(target.channels) for wave in waves for target in wave), 0
        for wave in waves:
            # Fills are held back until the wave ends, so the size of a batch changes nothing.
            draws = chain.from_iterable(self._draft(model, canvas, target, run) for target in wave)
            fills = []
            while group := list(islice(draws, batch)):
                for draw, residual in zip(group, self._sample(model, group), strict=True):
                    fills.append((draw.channel, draw.tile, draw.drafted.restore(residual)))
                done += len(group)
                run.progress(done, total)
            for fill in fills:
                canvas.fill(*fill)
        for channel in range(canvas.observation.channels):
            for gap in canvas.observation.gaps(channel):
                if gap.length > canvas.size and run.needs(gap):
                    audio = canvas.audio[channel, : canvas.observation.length].clone()
                    canvas.fill(channel, Tile(gap, gap), _hold_level(audio, gap, canvas.size))
        if done < total or total == 0:  # Silent windows stay silent, and take no steps.
            run.progress(1, 1)

    def _draft(
        self, model: ConditionalDenoiser, canvas: Canvas, target: Target, run: Run
    ) -> Iterator[_BatchItem]:
        gap, rate = target.tile.filled, canvas.observation.rate
        reach = max(canvas.size // 2, round(self.search_seconds * rate))
        around = gap.widened(reach, canvas.observation.length)
        drafts = {}
        for channel in target.channels:
            heard = canvas.observe(channel, around)
            missing = heard.missing[0].cpu().numpy()
            drafted = model.draft(heard.audio[0], missing, gap.shifted(-around.start), rate)
            if drafted.level > 0:
                drafts[channel] = drafted
            else:
                canvas.fill(channel, Tile(gap, gap), drafted.draft.new_zeros(gap.length))
        if not drafts:
            return
        contexts = torch.stack([drafted.context.guesses[0] for drafted in drafts.values()])
        # Each place has noise of its own, whichever others are filled.
        noises = channel_noises(contexts, hash((run.seed, gap.start)))
        for (channel, drafted), noise in zip(drafts.items(), noises, strict=True):
            yield _BatchItem(channel, Tile(drafted.span.shifted(around.start), gap), drafted, noise)

    def _sample(self, model: ConditionalDenoiser, draws: list[_BatchItem]) -> Tensor:
        dtype = next(model.parameters()).dtype
        fields = zip(*(draw.drafted.context for draw in draws), strict=True)
        return model.sample(
            Context(*(torch.stack(field).to(dtype) for field in fields)),
            lambda: torch.stack([draw.noise() for draw in draws]).to(dtype),
            sigmas=np.geomspace(_SIGMA_MAX, _SIGMA_MIN, self.steps - 1).tolist(),
            temperature=self.temperature,
        )


def _hold_level(audio: Tensor, gap: Span, size: int) -> Tensor:
    """A long fill, lifted smoothly wherever it is quieter than the line between its two sides.

    Each tile continues the one before it and comes out a little quieter, which adds up.
    """
    around, fill = gap.widened(size, len(audio)), audio[gap.slice]
    sides = [audio[around.start : gap.start], audio[gap.stop : around.stop]]
    levels = [(side.square().mean() + _TINY).log() / 2 for side in sides if len(side)]
    if not levels:
        return fill
    blocks = _LEVELS_A_WINDOW * gap.length // size
    own = (F.adaptive_avg_pool1d(fill.square()[None], blocks)[0] + _TINY).log() / 2
    position = (torch.arange(blocks, device=fill.device).to(fill) + 0.5) / blocks
    lift = (torch.lerp(levels[0], levels[-1], position) - own).clamp(min=0)
    smooth = F.interpolate(lift[None, None], gap.length, mode="linear")[0, 0]
    index = torch.arange(gap.length, device=fill.device)
    inside = (torch.minimum(index, index.flip(0)) * _LEVELS_A_WINDOW / size).clamp(max=1)
    return fill * (smooth * inside).exp()
