"""Evenly spaced frames around one gap."""

from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor
from torch.nn.functional import pad

from wavemend.dsp.slices import cut
from wavemend.spans import Span

HOPS_PER_WINDOW = 8


def hop_length(window_ms: float, rate: int) -> int:
    """An eighth of the window, rounded to an even number so that FFTs stay quick."""
    return 2 * max(1, round(window_ms * rate / (2000 * HOPS_PER_WINDOW)))


@dataclass(frozen=True)
class Grid:
    """`count` frames, one every `hop` samples from sample `origin`; `hole` holds the unusable."""

    hop: int
    origin: int
    count: int
    hole: Span

    @classmethod
    def around(cls, gap: Span, samples: int, *, hop: int, most: int) -> Self:
        """Up to `most` intact frames a side; the last one before the gap ends where it starts."""
        overlap = HOPS_PER_WINDOW - 1
        before = min(most, max(0, gap.start // hop - overlap))
        across = -(-gap.length // hop)
        after = min(most, max(0, (samples - gap.start) // hop - across - overlap))
        hole = Span(before, before + overlap + across)
        return cls(hop, gap.start - (before + overlap) * hop, hole.stop + after, hole)

    @property
    def window(self) -> int:
        return HOPS_PER_WINDOW * self.hop

    def cover(self, signal: Tensor) -> Tensor:
        """The samples that the frames hold, with zeros past the ends of `signal`."""
        stop = self.origin + (self.count - 1) * self.hop + self.window
        return cut(signal, Span(self.origin, stop))

    def place(self, part: Tensor, start: int, samples: int) -> Tensor:
        """A signal of `samples` that holds `part` from `start` samples after the origin."""
        start += self.origin
        return pad(part, (start, samples - start - part.shape[-1]))


def nearness(rows: Tensor, hole: Span, half_life: float) -> Tensor:
    """Weights for the last axis: zero in the hole, and halving every `half_life` away from it."""
    index = torch.arange(rows.shape[-1], dtype=torch.float64, device=rows.device)
    distance = torch.maximum(hole.start - 1 - index, index - hole.stop)
    return 0.5 ** (distance / half_life) * (distance >= 0)


def line_between_sides(rows: Tensor, weights: Tensor, hole: Span) -> Tensor:
    """Level at each side's weighted mean, and straight from one to the other across the hole.

    A row with weights on one side only keeps that side's mean throughout.
    """
    index = torch.arange(rows.shape[-1], dtype=rows.dtype, device=rows.device)
    left, right = weights * (index < hole.start), weights * (index >= hole.stop)

    def mean(side: Tensor) -> Tensor:
        side = torch.where(side.any(-1, keepdim=True), side, weights)
        return (side * rows).sum(-1, keepdim=True) / side.sum(-1, keepdim=True)

    return torch.lerp(
        mean(left), mean(right), ((index - hole.start + 1) / (hole.length + 1)).clamp(0, 1)
    )
