"""Where one sign of one channel is held. Samples come turned, so that its peaks are positive."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wavemend.detect.signal import Floats
from wavemend.spans import Span

# In ripples under the level. Samples within the reach are clipped, and so is a dip between two of
# them. One clipped sample that is taken for intact pulls its whole peak down: on MP3, half this
# reach lost 5 dB, and leaving out the dips up to 5 dB.
_REACH, _DEEPEST_DIP = 3, 9
_LOWEST_DIP = 0.7  # of the level, however wide the ripple
# In ripples: how far a restored sample may lie under the value that it had.
_SLACK = 0.25


class Plateau(NamedTuple):
    """A level, and how far its samples stray to either side of it; 0 if they do not."""

    level: float = np.inf
    ripple: float = 0.0

    @property
    def edge(self) -> float:
        """Samples at or beyond this count as clipped."""
        return self.level - _REACH * self.ripple

    def bound(self, samples: Floats) -> Floats:
        """The least that each clipped sample can have been; infinite for the others."""
        bounds, clipped = np.full(len(samples), np.inf), samples >= self.edge
        if self.ripple:
            clipped = _bridge(clipped, samples, self.level, self.ripple)
        bounds[clipped] = np.minimum(samples[clipped], self.level) - _SLACK * self.ripple
        return bounds


@dataclass(frozen=True, kw_only=True)
class Track:
    """A plateau whose level changes, or that holds only for a while.

    Attributes:
        span: Where it holds.
        places, levels, ripples: What was measured, in order; straight lines join them.
        is_ceiling: Whether what passes it is clipped too, rather than part of a louder passage.
    """

    span: Span
    places: Floats
    levels: Floats
    ripples: Floats
    is_ceiling: bool = False

    def find_range(self, span: Span) -> tuple[float, float]:
        """The lowest and highest level that was measured in `span`, or else just after it."""
        first, stop = np.searchsorted(self.places, span).tolist()
        levels = self.levels[min(first, len(self.levels) - 1) : max(stop, first + 1)]
        return levels.min(), levels.max()

    def bound(self, samples: Floats, start: int) -> Floats:
        """As `Plateau.bound`, for samples from `start` on."""
        places = np.arange(start, start + len(samples))
        level, ripple = (np.interp(places, self.places, y) for y in (self.levels, self.ripples))
        # A level may also step from one value to the next, anywhere between two measurements.
        later = np.searchsorted(self.places, places)
        for beside in (later - 1, later):
            level = np.where(samples == self.levels.take(beside, mode="clip"), samples, level)
        clipped = samples >= level - _REACH * ripple
        if self.is_ceiling:
            clipped = _bridge(clipped, samples, level, ripple)
        else:
            passing = np.pad(samples, 1, "edge")
            highest = np.maximum(samples, np.maximum(passing[:-2], passing[2:]))
            clipped &= highest <= level + _REACH * ripple
        return np.where(clipped, np.minimum(samples, level) - _SLACK * ripple, np.inf)


def _bridge(
    clipped: NDArray[np.bool_], samples: Floats, level: Floats | float, ripple: Floats | float
) -> NDArray[np.bool_]:
    """`clipped`, and the shallow dips that join two clipped samples."""
    far = ~clipped & (samples < np.maximum(level - _DEEPEST_DIP * ripple, _LOWEST_DIP * level))
    places = np.arange(len(clipped))

    def follows_clipped(step: int) -> NDArray[np.bool_]:
        last_clipped, last_far = (
            np.maximum.accumulate(np.where(mask[::step], places, -1)) for mask in (clipped, far)
        )
        return np.asarray(last_clipped > last_far)[::step]

    return follows_clipped(1) & follows_clipped(-1)
