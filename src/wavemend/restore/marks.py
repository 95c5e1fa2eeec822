"""Which samples are missing: marks in seconds, checked and turned into spans and channels."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise, starmap
from typing import NamedTuple

from wavemend.detect.signal import Signal
from wavemend.errors import WavemendError
from wavemend.io.times import Mark, format_time
from wavemend.restore.label_text import CLIPPING, read_label_text
from wavemend.spans import Span, merged

MAX_GAP_SECONDS = 60
# Editors show a rounded length, so a gap that runs to the end may be typed a little too long.
_OVERSHOOT_SECONDS = 0.01


class Gap(NamedTuple):
    """Missing samples: all those of `span` in `channels`, or only those that equal zero."""

    span: Span
    channels: tuple[int, ...]
    only_zeros: bool = False
    label: str = ""


class Gaps:
    """Gaps that may overlap.

    Attributes:
        all: In order.
        stretches: The sorted, separate spans that they cover.
        solid: The same, without the gaps in which only the zeros are missing.
    """

    def __init__(self, gaps: Iterable[Gap]) -> None:
        self.all = sorted(gaps)
        self.stretches = merged(gap.span for gap in self.all)
        self.solid = merged(gap.span for gap in self.all if not gap.only_zeros)

    def pieces(self, longest: int) -> Iterator[Span]:
        """`stretches`, cut where they are scattered zeros, which may go on for any time."""
        for start, stop in self.stretches:
            cuts = range(start + longest, stop, longest)
            kept = (at for at in cuts if not overlapping(self.solid, Span(at - 1, at + 1)))
            yield from starmap(Span, pairwise([start, *kept, stop]))

    def touching(self, extent: Span) -> list[Gap]:
        stretches = overlapping(self.stretches, extent)
        if not stretches:
            return []
        first, last = (
            bisect_left(self.all, at, key=lambda gap: gap.span.start)
            for at in (stretches[0].start, extent.stop)
        )
        return [gap for gap in self.all[first:last] if gap.span.stop > extent.start]


def marked_gaps(marks: Iterable[Mark], signal: Signal) -> tuple[list[Gap], list[str]]:
    """The gaps, and warnings. A mark covers every channel, unless it is in a scan's words."""
    gaps, clipped = [], []
    every_channel = tuple(range(signal.channels))
    for mark in marks:
        span, reading = _span(mark, signal.rate, signal.frames), read_label_text(mark.text)
        if reading is None:
            gaps.append(Gap(span, every_channel, label=mark.text))
        elif reading.channels[-1] >= signal.channels:
            raise WavemendError(
                f"{mark.name} names channel {reading.channels[-1] + 1}, but the audio has only "
                f"{signal.channels}; check that the labels belong to this recording"
            )
        elif reading.kind == CLIPPING:
            clipped.append(mark.name)
        else:
            gaps.append(Gap(span, reading.channels, reading.only_zeros, mark.text))
    if not clipped:
        return gaps, []
    more = f" and {len(clipped) - 1:,} more" if len(clipped) > 1 else ""
    return gaps, [f"clipping is not cut out ({clipped[0]}{more}); wavemend declip restores it"]


def marked_spans(marks: Iterable[Mark], rate: int, frames: int) -> list[Span]:
    """The marked samples, sorted and merged. Each time is rounded to the nearest sample."""
    return merged(_span(mark, rate, frames) for mark in marks)


def _span(mark: Mark, rate: int, frames: int) -> Span:
    duration = frames / rate
    if not (math.isfinite(mark.start) and math.isfinite(mark.end) and mark.start >= 0):
        raise WavemendError(f"{mark.name} needs finite times, counted in seconds from 0")
    if mark.end <= mark.start:
        raise WavemendError(
            f"{mark.name} does not end after it starts; give the earlier time first"
        )
    if mark.start >= duration or mark.end > duration + _OVERSHOOT_SECONDS:
        raise WavemendError(
            f"{mark.name} reaches past the end of the audio, which lasts {duration:.3f} s; "
            "times are in seconds"
        )
    span = Span(round(mark.start * rate), min(round(mark.end * rate), frames))
    if span.length == 0:
        raise WavemendError(f"{mark.name} is shorter than one sample at {rate} Hz; widen it")
    return span


def require_repairable(gaps: Sequence[Span], rate: int) -> None:
    for gap in gaps:
        if gap.length > MAX_GAP_SECONDS * rate:
            raise WavemendError(
                f"the gap at {format_time(gap.start / rate)} lasts {gap.length / rate:.1f} s, and "
                f"the limit is {MAX_GAP_SECONDS} s; mark only the damage, not the audio to keep"
            )


def overlapping(spans: Sequence[Span], stretch: Span) -> Sequence[Span]:
    """Those of sorted, separate `spans` that share a sample with `stretch`."""
    first = bisect_right(spans, stretch.start, key=lambda span: span.stop)
    return spans[first : bisect_left(spans, stretch.stop, key=lambda span: span.start)]
