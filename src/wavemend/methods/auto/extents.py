"""Dividing the work on a window's gaps so that its memory is bounded."""

from typing import NamedTuple

from wavemend.spans import Span

# Over the channels of the sites being worked on, where a sample may take half a kilobyte.
_MOST_SAMPLES = 2**20


class Extent(NamedTuple):
    """A gap in some channels, to be filled from `margin` samples on each side."""

    gap: Span
    channels: tuple[int, ...]
    margin: int

    @property
    def samples(self) -> int:
        return len(self.channels) * (self.gap.length + 2 * self.margin)

    def split(self) -> list["Extent"]:
        """This extent or, if it is too large, one for every few pairs of channels."""
        fitting = _MOST_SAMPLES * len(self.channels) // self.samples
        if fitting >= len(self.channels):
            return [self]
        count = max(2, fitting - fitting % 2)
        starts = range(0, len(self.channels), count)
        return [self._replace(channels=self.channels[at : at + count]) for at in starts]


def most_at_once(extents: list[Extent]) -> int:
    """How many of the largest fit in memory together."""
    return max(1, _MOST_SAMPLES // max(extent.samples for extent in extents))
