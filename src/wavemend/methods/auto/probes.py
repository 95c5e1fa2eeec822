"""Where a search is worth its time.

It takes dozens of times as long as the quick candidates, and on speech adds almost nothing to them.
So among many short gaps it is tried on a few, and they speak for their neighbours.
"""

from bisect import bisect
from statistics import fmean

FEW_GAPS = 12  # this many are all searched for
_LEAST_PROBES, _WIDEST_SPACING = 6, 16
_HEARD = 3  # probes on each side of a gap
_WORTHWHILE_DB = 1.0  # of forecast SDR


def place_probes(count: int) -> range:
    """Which of `count` gaps, in order of time, to try the search on."""
    spacing = min(max(count // _LEAST_PROBES, 1), _WIDEST_SPACING)
    return range(spacing // 2, count, spacing)


def worth_searching(count: int, gains: dict[int, float]) -> list[int]:
    """The other gaps whose nearest probes gained enough, given each probe's gain in decibels."""
    probes = sorted(gains)

    def gain(gap: int) -> float:
        at = bisect(probes, gap)
        return fmean(gains[probe] for probe in probes[max(0, at - _HEARD) : at + _HEARD])

    return [gap for gap in range(count) if gap not in gains and gain(gap) >= _WORTHWHILE_DB]
