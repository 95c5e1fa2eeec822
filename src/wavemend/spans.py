"""Stretches of samples."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Span(NamedTuple):
    """The samples from `start` up to, but not including, `stop`."""

    start: int
    stop: int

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


def runs(mask: NDArray[np.bool_]) -> list[Span]:
    """The maximal stretches where a one-dimensional mask is true."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [Span(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


def merge_spans(spans: Iterable[Span], within: int = 0) -> list[Span]:
    """Sort spans, and join those that overlap or lie at most `within` samples apart."""
    joined: list[Span] = []
    for span in sorted(spans):
        if joined and span.start - joined[-1].stop <= within:
            joined[-1] = Span(joined[-1].start, max(joined[-1].stop, span.stop))
        else:
            joined.append(span)
    return joined


class Region(NamedTuple):
    """Missing samples: all those of `span` in `channels`, or only those that equal zero."""

    span: Span
    channels: tuple[int, ...]
    only_zeros: bool = False
    label: str = ""


class Regions:
    """Gaps that may overlap.

    Attributes:
        all: In order.
        stretches: The sorted, separate spans that they cover.
        solid: The same, without the gaps in which only the zeros are missing.
    """

    def __init__(self, gaps: Iterable[Region]) -> None:
        self.all = sorted(gaps)
        self.stretches = merge_spans(gap.span for gap in self.all)
        self.solid = merge_spans(gap.span for gap in self.all if not gap.only_zeros)

    def pieces(self, longest: int) -> Iterator[Span]:
        """`stretches`, cut where they are scattered zeros, which may go on for any time."""
        for start, stop in self.stretches:
            cuts = range(start + longest, stop, longest)
            kept = (at for at in cuts if not find_overlapping(self.solid, Span(at - 1, at + 1)))
            yield from starmap(Span, pairwise([start, *kept, stop]))

    def find_overlapping(self, extent: Span) -> list[Region]:
        stretches = find_overlapping(self.stretches, extent)
        if not stretches:
            return []
        first, last = (
            bisect_left(self.all, at, key=lambda gap: gap.span.start)
            for at in (stretches[0].start, extent.stop)
        )
        return [gap for gap in self.all[first:last] if gap.span.stop > extent.start]


def find_overlapping(spans: Sequence[Span], stretch: Span) -> Sequence[Span]:
    """Those of sorted, separate `spans` that share a sample with `stretch`."""
    first = bisect_right(spans, stretch.start, key=lambda span: span.stop)
    return spans[first : bisect_left(spans, stretch.stop, key=lambda span: span.start)]
