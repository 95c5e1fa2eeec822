"""Where the input's samples lie in an output from which some were cut, or into which more came."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from itertools import accumulate

from wavemend.spans import Span


class TimeMap:
    """Each of `changes` is a sample of the input and a count, and they do not overlap.

    A positive count is put in before that sample, and a negative one is cut out from it on.

    Attributes:
        length_change: The sum of the counts.
    """

    def __init__(self, changes: Iterable[tuple[int, int]] = ()) -> None:
        ordered = sorted(change for change in changes if change[1])
        self._starts = [at for at, _ in ordered]
        self._stops = [at - min(count, 0) for at, count in ordered]
        self._shifts = [0, *accumulate(count for _, count in ordered)]
        self.length_change = self._shifts[-1]

    def __bool__(self) -> bool:
        return bool(self._starts)

    def place(self, sample: int) -> int:
        """Where `sample` lies in the output; at the seam, if it was cut."""
        return self._move(sample, bisect_right(self._starts, sample))

    def place_end(self, stop: int) -> int:
        """The same for an exclusive end, which stays before what is put in at it."""
        return self._move(stop, bisect_left(self._starts, stop))

    def place_span(self, span: Span) -> Span:
        start = self.place(span.start)
        return Span(start, max(start, self.place_end(span.stop)))

    def kept(self, span: Span) -> Iterator[Span]:
        """The parts of `span` that reach the output, each in one piece."""
        done = span.start
        for i in range(bisect_right(self._stops, span.start), bisect_left(self._starts, span.stop)):
            if self._starts[i] > done:
                yield Span(done, self._starts[i])
            done = self._stops[i]
        if done < span.stop:
            yield Span(done, span.stop)

    def _move(self, sample: int, passed: int) -> int:
        return max(sample, self._stops[passed - 1]) + self._shifts[passed] if passed else sample
