"""The hump that a rippled plateau makes among the amplitudes."""

from typing import NamedTuple

import numpy as np

from wavemend.detect.signal import Floats

BINS = 512
FLANK = 3  # half-widths from its centre, where a hump has ended
_HALF_WIDTHS = (1, 2, 3, 4, 6, 8, 11, 15, 20, 27, 36)  # bins
_WIDEST = 0.085  # half-width over level; wider humps were the crests of bass notes
_MOST_BEYOND = 0.15  # of the hump's samples may lie well beyond it, as overshoot
_LEAST_SIGNIFICANCE = 10  # standard deviations of a count; chance reached 8


class Hump(NamedTuple):
    """Its place and half-width are in bins.

    Attributes:
        contrast: Its density over that of the amplitudes below it.
        overshoot: The samples beyond it, relative to those in it.
    """

    centre: float = np.inf
    half_width: float = 0.0
    contrast: float = 0.0
    overshoot: float = 0.0


def find_hump(histogram: Floats, rest: float = 0) -> Hump:
    """The most significant one at any width. `rest` is the bin of silence, as with a DC offset."""
    totals = np.r_[0, histogram.cumsum()]
    width = np.array(_HALF_WIDTHS)[:, None]
    centre = np.arange(BINS)

    def count(first: float, last: float) -> Floats:
        """The samples between two distances from the centre, in half-widths."""
        low, high = (np.clip(centre + at * width, 0, BINS).astype(np.intp) for at in (first, last))
        return np.asarray(totals[high] - totals[low])

    crest, flank = count(-1, 1), count(-FLANK - 2, -FLANK)
    # Quiet samples make a hump of their own, so only what lies well beyond it counts.
    possible = (count(FLANK, BINS) < _MOST_BEYOND * crest) & (centre - rest > 10 * width)
    significance = possible * (crest - flank) / np.sqrt(crest + flank + 1)
    best = np.unravel_index(significance.argmax(), significance.shape)
    contrast = float(crest[best] / (flank[best] + 1))
    overshoot = float(count(1, BINS)[best] / (crest[best] + 1))
    hump = Hump(float(best[1]), _HALF_WIDTHS[best[0]], contrast, overshoot)
    is_narrow = hump.half_width <= _WIDEST * (hump.centre - rest)
    return hump if is_narrow and significance[best] >= _LEAST_SIGNIFICANCE else Hump()
