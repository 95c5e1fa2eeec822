"""The part of one channel that is being searched.

A block answers for the dropouts that start in it, and follows them as far as they go. Its margins
are wider than any test for a start looks, so it does not matter where blocks meet.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wavemend.detect.dropouts.dropout import LONGEST_SECONDS, Dropout
from wavemend.detect.signal import Floats, Signal
from wavemend.spans import Span

LOOK_BACK_SECONDS = 0.2
_LOOK_AHEAD_SECONDS = 0.02
_SPARE_SAMPLES = 512
_BLOCK_SAMPLES = 2**20  # over all channels
_LARGEST = 1e30


@dataclass(frozen=True, kw_only=True)
class Block:
    """`samples` covers `extent`, which is `own` and its margins. What is not finite is NaN."""

    signal: Signal
    channel: int
    own: Span
    extent: Span
    samples: Floats

    def count(self, seconds: float) -> int:
        return max(1, round(seconds * self.signal.rate))

    def read(self, start: int, stop: int) -> Floats:
        """Any stretch of this channel, with NaN beyond the ends of the recording."""
        if self.extent.start <= start and stop <= self.extent.stop:
            return self.samples[start - self.extent.start : stop - self.extent.start]
        samples = np.full(stop - start, np.nan)
        present = Span(max(start, 0), min(stop, self.signal.frames))
        if present.length > 0:
            samples[present.shifted(-start).slice] = self.signal.read(present)[self.channel]
        return _limit_wild_samples(samples)

    def select_own(self, rows: NDArray[np.int64]) -> list[list[int]]:
        """The rows that start in this block, with that first column as a place in the recording."""
        rows[:, 0] += self.extent.start
        return rows[(self.own.start <= rows[:, 0]) & (rows[:, 0] < self.own.stop)].tolist()

    def follow(self, start: int, goes_on: Callable[[int, int], NDArray[np.bool_]]) -> int | None:
        """The first place from `start` on where a mask is false, unless that is too far away."""
        at, size, limit = start, self.count(0.01), start + self.count(LONGEST_SECONDS)
        while at <= limit:
            mask = goes_on(at, min(at + size, limit + 1))
            if not mask.all():
                return at + int(mask.argmin())
            at, size = at + size, 4 * size
        return None

    def dropout(self, span: Span, kind: str, *, only_zeros: bool = False) -> Dropout:
        return Dropout(span, (self.channel,), kind, only_zeros)


def blocks(signal: Signal) -> Iterator[list[Block]]:
    """For one stretch after another, the block of every channel."""
    back = round(LOOK_BACK_SECONDS * signal.rate) + _SPARE_SAMPLES
    ahead = round(_LOOK_AHEAD_SECONDS * signal.rate) + _SPARE_SAMPLES
    size = max(_BLOCK_SAMPLES // signal.channels, back)
    for own in Span(0, signal.frames).split(size):
        extent = Span(max(0, own.start - back), min(signal.frames, own.stop + ahead))
        yield [
            Block(
                signal=signal,
                channel=channel,
                own=own,
                extent=extent,
                samples=_limit_wild_samples(samples),
            )
            for channel, samples in enumerate(signal.read(extent))
        ]


def _limit_wild_samples(samples: Floats) -> Floats:
    """Contiguous, with NaN for infinities, and safe to square."""
    samples = np.ascontiguousarray(samples, np.float64)
    if samples.min() >= -_LARGEST and samples.max() <= _LARGEST:
        return samples
    return np.where(np.isfinite(samples), samples.clip(-_LARGEST, _LARGEST), np.nan)
