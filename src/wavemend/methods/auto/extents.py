"""Dividing the work on a window's gaps so that its memory is bounded."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from wavemend.spans import Span

# Over the channels of the sites being worked on, where a sample may take half a kilobyte.
_MOST_SAMPLES = 2**20
_LARGE_WINDOW_SAMPLES = 3 * 2**23  # over all channels: 260 s of stereo at 48 kHz
_BATCH_SAMPLES = 2**17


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


def most_at_once(extents: list[Extent], searched_samples: int) -> int:
    """How many of the largest fit in memory together, beside the window that is searched."""
    if searched_samples > _LARGE_WINDOW_SAMPLES:
        return 1
    return max(1, _MOST_SAMPLES // max(extent.samples for extent in extents))


def in_batches(extents: Iterable[Extent]) -> Iterator[list[Extent]]:
    """Groups of one shape, small enough to stay in the processor's cache."""
    alike: dict[tuple[int, int, int], list[Extent]] = defaultdict(list)
    for extent in extents:
        alike[extent.gap.length, len(extent.channels), extent.margin].append(extent)
    for group in alike.values():
        size = max(1, _BATCH_SAMPLES // group[0].samples)
        yield from (group[at : at + size] for at in range(0, len(group), size))
