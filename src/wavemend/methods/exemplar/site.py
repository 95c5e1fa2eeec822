"""One gap and the audio around it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from wavemend.dsp.compiled import Mask
from wavemend.dsp.slices import cut
from wavemend.observation import Observation
from wavemend.spans import Span


@dataclass(frozen=True)
class Site:
    """The channels that share a gap, from `margin` samples before it to `margin` after.

    Attributes:
        audio: Float64, (channels, samples); zero where nothing is known.
        known: (samples,); false in any gap, and beyond the ends of the recording.
        gap: Its place in the recording.
    """

    audio: Tensor
    known: Mask
    gap: Span
    channels: tuple[int, ...]
    margin: int
    rate: int

    @classmethod
    def around(
        cls, observation: Observation, gap: Span, channels: tuple[int, ...], margin: int
    ) -> Self:
        span = Span(gap.start - margin, gap.stop + margin)
        known = ~cut_channels(observation.missing, channels, span, beyond=True).any(dim=0)
        audio = cut_channels(observation.audio, channels, span).double() * known
        return cls(audio, known.cpu().numpy(), gap, channels, margin, observation.rate)

    @property
    def seconds(self) -> float:
        return self.gap.length / self.rate

    @property
    def inside(self) -> slice:
        """Where the gap lies in `audio`."""
        return self.within(0)

    def within(self, context: int) -> slice:
        """Where the gap and `context` samples on each side lie in `audio`."""
        return slice(self.margin - context, self.margin + self.gap.length + context)

    def beside(self, context: int) -> tuple[slice, slice]:
        """Where the `context` samples before the gap and after it lie in `audio`."""
        start, stop = self.inside.start, self.inside.stop
        return slice(start - context, start), slice(stop, stop + context)

    def sides(self, audio: Tensor, context: int) -> Tensor:
        """From (..., samples), lined up with the site, to (..., side, `context`)."""
        return torch.stack([audio[..., side] for side in self.beside(context)], dim=-2)

    def known_sides(self, context: int) -> Tensor:
        """(side, `context`); one where a sample is known, and otherwise zero."""
        return self.tensor(np.stack([self.known[..., side] for side in self.beside(context)], -2))

    def samples(self, seconds: float) -> int:
        """A duration in samples, from one up to the margin."""
        return min(self.margin, max(1, round(seconds * self.rate)))

    def crop(self, margin: int) -> Self:
        part = self.within(margin)
        return replace(
            self, audio=self.audio[..., part], known=self.known[..., part], margin=margin
        )

    def tensor(self, values: NDArray[np.generic]) -> Tensor:
        return torch.as_tensor(values, dtype=self.audio.dtype, device=self.audio.device)


def cut_channels(audio: Tensor, channels: tuple[int, ...], span: Span, beyond: float = 0) -> Tensor:
    """`cut` of some rows of (channels, samples), without copying the others."""
    return torch.stack([cut(audio[channel], span, beyond) for channel in channels])
