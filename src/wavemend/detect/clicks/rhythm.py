"""Dust falls at random. A synthesiser's edges fall at its pitch, and a drum machine's on the beat.

Two clicks are in step if many others nearby lie exactly as far apart. By chance, intervals spread
evenly over a band of similar lengths, so the count of equal ones in that band is binomial.
"""

import numpy as np
from scipy.special import bdtrc

from wavemend.detect.clicks.table import ClickTable
from wavemend.detect.signal import Floats
from wavemend.dsp.compiled import Mask

_BLOCK_SECONDS, _MARGIN_SECONDS = 5.0, 2.5  # over which intervals are compared
_PARTS_SECONDS = 0.002  # Marks closer than this are parts of one sound.
_FOLLOWERS = 12  # the later clicks to which each is measured
_SHORTEST_SECONDS = 0.005
_LONGEST_SECONDS = 0.6  # less than a turn of a 78, on which a scratch comes again
_EQUAL_SECONDS = 0.0002  # how far the start of a mark wanders
_BAND_SECONDS, _BAND_SHARE = 0.002, 0.15  # on each side of an interval; they add up
_CHANCE = 1e-4


def find_in_step(clicks: ClickTable, rate: int) -> Mask:
    """Which clicks keep time with others in their channel. They may come in any order."""
    in_step, order = np.zeros(len(clicks), bool), np.argsort(clicks["start"], kind="stable")
    for channel in np.unique(clicks["channel"]):
        rows = order[clicks["channel"][order] == channel]
        seconds = clicks["start"][rows] / rate
        is_first = np.diff(seconds, prepend=-np.inf) > _PARTS_SECONDS
        in_step[rows] = _search_channel(seconds[is_first])[np.cumsum(is_first) - 1]
    return in_step


def _search_channel(seconds: Floats) -> Mask:
    in_step = np.zeros(len(seconds), bool)
    for start in _BLOCK_SECONDS * np.unique(seconds // _BLOCK_SECONDS):
        ends = start - _MARGIN_SECONDS, start + _BLOCK_SECONDS + _MARGIN_SECONDS
        block = slice(*seconds.searchsorted(ends))
        in_step[block] |= _search_block(seconds[block])
    return in_step


def _search_block(seconds: Floats) -> Mask:
    earlier, skip = np.divmod(np.arange(len(seconds) * _FOLLOWERS), _FOLLOWERS)
    pairs = np.stack([earlier, earlier + skip + 1], axis=1)
    pairs = pairs[pairs[:, 1] < len(seconds)]
    intervals = seconds[pairs[:, 1]] - seconds[pairs[:, 0]]
    order = np.argsort(intervals)
    pairs, intervals = pairs[order], intervals[order]
    band = _BAND_SECONDS + _BAND_SHARE * intervals
    equal, similar = (
        intervals.searchsorted(intervals + reach) - intervals.searchsorted(intervals - reach) - 1
        for reach in (_EQUAL_SECONDS, band)
    )
    share = _EQUAL_SECONDS / band
    # The tail is slow to compute, and cannot be small within a standard deviation of the mean.
    tried = equal > share * similar + np.sqrt(share * similar)
    tried &= (intervals > _SHORTEST_SECONDS) & (intervals < _LONGEST_SECONDS)
    is_rare = bdtrc(equal[tried] - 1, similar[tried], share[tried]) < _CHANCE
    return np.bincount(pairs[tried][is_rare].ravel(), minlength=len(seconds)) > 0
