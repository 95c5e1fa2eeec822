"""How one channel was overloaded, and what that says about its samples."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wavemend.detect.clipping.plateaus import Plateau, Track
from wavemend.detect.clipping.saturation import Saturation
from wavemend.detect.clipping.slopes import HighPass
from wavemend.detect.signal import Floats, Signal
from wavemend.spans import Span


class Side(NamedTuple):
    """Where one sign is held: at a plateau throughout, and on separate tracks, in order."""

    plateau: Plateau = Plateau()
    tracks: tuple[Track, ...] = ()

    @property
    def is_clipped(self) -> bool:
        return bool(self.tracks) or self.plateau.level < np.inf

    def bound(self, samples: Floats, span: Span) -> Floats:
        """As `Plateau.bound`, for the samples of `span`."""
        bounds = self.plateau.bound(samples)
        for track in self.tracks:
            if part := span.overlap(track.span):
                inner = part.shifted(-span.start).slice
                bounds[inner] = np.minimum(bounds[inner], track.bound(samples[inner], part.start))
        return bounds


_UNCLIPPED = Side()


@dataclass(frozen=True, kw_only=True)
class Overload:
    """One channel's damage. Its plateaus are those left when the filter or the curve is undone.

    Attributes:
        searched: The stretch that was searched; the filter and the tracks count from its start.
        low, high: The negative and the positive side.
        wraps: Whether it wraps around at full scale instead.
    """

    channel: int
    searched: Span
    low: Side = _UNCLIPPED
    high: Side = _UNCLIPPED
    high_pass: HighPass | None = None
    saturation: Saturation | None = None
    wraps: bool = False

    @property
    def is_damaged(self) -> bool:
        return self.wraps or self.low.is_clipped or self.high.is_clipped

    def sum_before(self, signal: Signal, span: Span) -> Floats:
        """The running sum that undoes the high-pass filter."""
        assert self.high_pass
        inner = span.shifted(-self.searched.start)
        return self.high_pass.sum_before(signal.excerpt(self.searched), self.channel, inner)

    def bound(self, signal: Signal, samples: Floats, span: Span) -> tuple[Floats, Floats]:
        """What each sample of `span` was at most if clipped below, and at least if clipped above.

        Both are infinite for a sample that is not clipped. `samples` are the channel's in `span`.
        """
        if self.high_pass:
            samples = samples + self.high_pass.decay * self.sum_before(signal, span)
        if self.saturation:
            undone = self.saturation.undo(samples)
            is_low, is_high = -samples >= self.low.plateau.edge, samples >= self.high.plateau.edge
            return np.where(is_low, undone, -np.inf), np.where(is_high, undone, np.inf)
        inner = span.shifted(-self.searched.start)
        return -self.low.bound(-samples, inner), self.high.bound(samples, inner)
