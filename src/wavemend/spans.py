"""Stretches of samples, bands of frequencies, and regions: these samples of these channels."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Span(NamedTuple):
    """The samples from `start` up to, but not including, `stop`."""

    start: int
    stop: int

    @classmethod
    def from_seconds(cls, start: float, end: float, rate: int) -> "Span":
        """Each time is rounded to the nearest sample."""
        return cls(round(start * rate), round(end * rate))

    @property
    def length(self) -> int:
        return self.stop - self.start

    @property
    def slice(self) -> slice:
        return slice(self.start, self.stop)

    def shifted(self, offset: int) -> "Span":
        return Span(self.start + offset, self.stop + offset)

    def widened(self, margin: int, total: int) -> "Span":
        """This span and `margin` samples on each side, within a signal of `total` samples."""
        return Span(max(0, self.start - margin), min(total, self.stop + margin))

    def overlap(self, other: "Span") -> "Span | None":
        """The samples that both hold, if there are any."""
        shared = Span(max(self.start, other.start), min(self.stop, other.stop))
        return shared if shared.length > 0 else None

    def split(self, size: int) -> Iterator["Span"]:
        """Pieces of `size` samples, of which the last may be shorter."""
        return (Span(at, min(at + size, self.stop)) for at in range(self.start, self.stop, size))


class Band(NamedTuple):
    """The frequencies from `low` to `high`, in Hz; `high` may be infinite."""

    low: float
    high: float

    def __str__(self) -> str:
        if math.isinf(self.high):
            return f"{self.low:g} Hz and up"
        return f"{self.low:g}-{self.high:g} Hz"


EVERY_FREQUENCY = Band(0.0, math.inf)


class Region(NamedTuple):
    """The samples of `span` in `channels`, counted from 0; or only those of them that are zero.

    One that has a `band` of its own is a box. One that has a `period` holds only the first sample
    of `span`, and every `period`th after it.
    """

    span: Span
    channels: tuple[int, ...]
    only_zeros: bool = False
    label: str = ""
    band: Band = EVERY_FREQUENCY
    period: int = 0

    @property
    def is_scattered(self) -> bool:
        return self.only_zeros or self.period > 0

    def slice_from(self, origin: int) -> slice:
        """Its samples, zero or not, in an array that starts at the sample `origin`."""
        first, stop, stride = self.span.start - origin, self.span.stop - origin, self.period or 1
        return slice(max(first, first % stride), max(0, stop), stride)

    @property
    def is_box(self) -> bool:
        return self.band != EVERY_FREQUENCY


class Regions:
    """Regions that may overlap, and can be looked up by place.

    Attributes:
        all: In order.
        stretches: The sorted, separate spans that they cover.
        solid: The same, without the scattered regions.
    """

    def __init__(self, regions: Iterable[Region] = ()) -> None:
        self.all = sorted(regions)
        self.stretches = merge_spans(region.span for region in self.all)
        self.solid = merge_spans(region.span for region in self.all if not region.is_scattered)

    def __bool__(self) -> bool:
        return bool(self.all)

    def find_overlapping(self, extent: Span) -> list[Region]:
        stretches = find_overlapping(self.stretches, extent)
        if not stretches:
            return []
        first, last = (
            bisect_left(self.all, at, key=lambda region: region.span.start)
            for at in (stretches[0].start, extent.stop)
        )
        return [region for region in self.all[first:last] if region.span.stop > extent.start]


def enclose_bands(regions: Iterable[Region]) -> Band:
    """The narrowest band that holds those of all `regions`; every frequency if there are none."""
    bands = [region.band for region in regions] or [EVERY_FREQUENCY]
    return Band(min(band.low for band in bands), max(band.high for band in bands))


def runs(mask: NDArray[np.bool_]) -> list[Span]:
    """The maximal stretches where a one-dimensional mask is true."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [Span(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


def channel_runs(mask: NDArray[np.bool_]) -> Iterator[tuple[int, Span]]:
    """The runs of a mask shaped (channels, samples), each with its channel."""
    for channel in np.flatnonzero(mask.any(axis=1)).tolist():
        yield from ((channel, span) for span in runs(mask[channel]))


def merge_spans(spans: Iterable[Span], within: int = 0) -> list[Span]:
    """Sort spans, and join those that overlap or lie at most `within` samples apart."""
    joined: list[Span] = []
    for span in sorted(spans):
        if joined and span.start - joined[-1].stop <= within:
            joined[-1] = Span(joined[-1].start, max(joined[-1].stop, span.stop))
        else:
            joined.append(span)
    return joined


def find_overlapping(spans: Sequence[Span], stretch: Span) -> Sequence[Span]:
    """Those of sorted, separate `spans` that share a sample with `stretch`."""
    first = bisect_right(spans, stretch.start, key=lambda span: span.stop)
    return spans[first : bisect_left(spans, stretch.stop, key=lambda span: span.start)]


def cut_to(spans: Sequence[Span], stretch: Span) -> list[Span]:
    """What lies in `stretch` of sorted, separate `spans`."""
    return [part for span in find_overlapping(spans, stretch) if (part := span.overlap(stretch))]
