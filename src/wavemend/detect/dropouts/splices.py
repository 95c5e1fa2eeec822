"""From each channel's seams to the splices of a recording, which loses whole frames of samples."""

from collections.abc import Iterable
from typing import NamedTuple

from wavemend.detect.dropouts.dropout import SEAM, Dropout
from wavemend.detect.dropouts.evidence.company import probability
from wavemend.detect.signal import Signal
from wavemend.spans import Span, find_overlapping, merge_spans

_LEAST_ODDS = 1.0  # log odds, at which an hour of validation audio had no false alarm
# On each side of a seam. It is the stretch that a repair fills, and a crossfade of that length
# keeps the splatter of a jump in phase below about 200 Hz.
_REACH_SECONDS = 0.0025
_CLEAR_SECONDS = 0.01  # a break this near a dropout is that dropout's edge


class Seam(NamedTuple):
    """A place where one channel may be spliced, and the log odds that it is."""

    place: int
    odds: float


def agree_on_splices(
    seams: list[list[Seam]], dropouts: Iterable[Span], signal: Signal
) -> list[Dropout]:
    """The odds of a place are the mean of its two surest channels, where one with no seam has 0.

    A click is often in one channel, and a splice never is.
    """
    reach, clear = (max(1, round(time * signal.rate)) for time in (_REACH_SECONDS, _CLEAR_SECONDS))
    taken = merge_spans(span.widened(clear, signal.frames) for span in dropouts)
    groups: list[list[Seam]] = []
    for seam in sorted(seam for channel in seams for seam in channel):
        if not groups or seam.place - groups[-1][0].place > reach:
            groups.append([])
        groups[-1].append(seam)
    splices, witnesses = [], min(2, signal.channels)
    for group in groups:
        surest = sorted(group, key=lambda seam: -seam.odds)[:witnesses]
        odds = sum(seam.odds for seam in surest) / witnesses
        span = Span(surest[0].place, surest[0].place).widened(reach, signal.frames)
        if odds > _LEAST_ODDS and not find_overlapping(taken, span):
            channels = tuple(range(signal.channels))
            splices.append(Dropout(span, channels, SEAM, confidence=float(probability(odds))))
    return splices
