"""Single samples at which the waveform breaks: a splice, or one end of a repeated buffer."""

from typing import NamedTuple

import numpy as np

from wavemend.detect.dropouts.block import Block, Places, Samples
from wavemend.detect.dropouts.tracks import ORDER, Tracks
from wavemend.detect.signal import Floats
from wavemend.dsp.compiled import compiled

_REACH_CELLS = 16  # on each side: a period of the lowest voice, whose pulses are peaks too
_OWN_CELLS = 2  # on each side, over which a codec smears a break
_DEVIATIONS = 6.0  # of the residual around it; noise reaches this once in 500 million samples
_MARGIN = 1.4  # in size, over the other peaks on a side; a voice's pulses differ by less
_ONSET = 0.4  # of the peak: a residual this large just before it is where the break is


class Breaks(NamedTuple):
    """Places at which the residual peaks. Each stands out from all on at least one side.

    Attributes:
        is_first, is_last: Whether it does from those before it, and from those after it.
    """

    places: Places
    is_first: np.ndarray
    is_last: np.ndarray


def find_outliers(block: Block, tracks: Tracks) -> Places:
    """Where the residual is largest, in each cell in which it is beyond chance."""
    width = 2 * _REACH_CELLS + 1
    totals = np.cumsum(np.pad(np.log(tracks.surprise), (_REACH_CELLS + 1, _REACH_CELLS)))
    usual = np.exp((totals[width:] - totals[:-width]) / width)
    cells = np.flatnonzero(tracks.peak > _DEVIATIONS**2 * usual)
    rows = tracks.residual[: len(usual) * block.cell].reshape(-1, block.cell)[cells]
    return cells * block.cell + np.abs(rows).argmax(axis=1)


def find_breaks(block: Block, tracks: Tracks) -> Breaks:
    outliers = find_outliers(block, tracks)
    places, is_first, is_last = _find_peaks(tracks.peak, tracks.residual, outliers, block.cell).T
    return Breaks(places, is_first > 0, is_last > 0)


@compiled
def _find_peaks(peak: Floats, residual: Samples, outliers: Places, cell: int) -> Places:
    found = [(0, 0, 0)]
    for place in outliers:
        at = place // cell
        if not _REACH_CELLS <= at < len(peak) - _REACH_CELLS:
            continue
        own, before, after = 0.0, 0.0, 0.0
        for distance in range(1, _OWN_CELLS + 1):
            own = max(own, peak[at - distance], peak[at + distance])
        for distance in range(_OWN_CELLS + 1, _REACH_CELLS + 1):
            before, after = max(before, peak[at - distance]), max(after, peak[at + distance])
        rival = peak[at] / _MARGIN**2
        if own > peak[at] or min(before, after) > rival:
            continue
        onset = place - ORDER // 2
        while abs(residual[onset]) < _ONSET * abs(residual[place]):
            onset += 1
        found.append((onset, int(before <= rival), int(after <= rival)))
    return np.array(found)[1:]
