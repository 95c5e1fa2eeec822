"""A recording as detectors see it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from wavemend.spans import Span

Floats: TypeAlias = NDArray[np.float64]

_BLOCK_SAMPLES = 2**18  # over all channels


@dataclass(frozen=True, kw_only=True)
class Signal:
    """Audio of any length, of which only a block at a time is in memory.

    Attributes:
        read: Gives a stretch as (channels, samples), with full scale at 1.
        step: The distance between the format's loudest levels; 0 for floating point.
        quiet_step: The same for its quietest levels, if those are closer, as in µ-law.
    """

    read: Callable[[Span], Floats]
    rate: int
    channels: int
    frames: int
    step: float
    quiet_step: float | None = None

    def near_silence(self) -> Self:
        """For a detector that looks at levels around zero."""
        return replace(self, step=self.quiet_step or self.step)

    def excerpt(self, span: Span, channels: list[int] | None = None) -> Self:
        """A stretch, of some channels or all, as a recording of its own."""
        rows = slice(None) if channels is None else channels
        return replace(
            self,
            read=lambda inner: self.read(inner.shifted(span.start))[rows],
            channels=self.channels if channels is None else len(channels),
            frames=span.length,
        )

    def spans(self) -> Iterator[Span]:
        return Span(0, self.frames).split(max(1, _BLOCK_SAMPLES // self.channels))

    def blocks(self) -> Iterator[Floats]:
        return map(self.read, self.spans())
