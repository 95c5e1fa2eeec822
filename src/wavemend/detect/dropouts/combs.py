"""Two zeros in every five samples: what a clogged head leaves of DV tape's shuffled audio."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from wavemend.detect.dropouts.block import Block
from wavemend.detect.dropouts.dropout import COMB, Dropout
from wavemend.detect.signal import Floats
from wavemend.dsp.compiled import compiled
from wavemend.spans import Span

PERIOD = 5
_TEETH = 2
_LEAST_PERIODS = 6
_STRIDE = 40  # periods that one piece covers at most
_LEAST_LEVEL = 8  # steps


def find_combs(block: Block) -> Iterator[Dropout]:
    """Overlapping pieces of each comb, which may be of any length. The search joins them."""
    starts = _propose(block.samples, block.extent.start)
    for (start,) in block.select_own(starts):
        rows = block.read(start, start + PERIOD * 2 * _STRIDE).reshape(-1, PERIOD)
        teeth = (rows[:_LEAST_PERIODS] == 0).all(axis=0)
        whole = np.r_[((rows == 0) | ~teeth).ravel(), False]
        samples = rows.ravel()[: whole.argmin()]
        marked = np.resize(teeth, len(samples))
        # Silence fits any pattern, so the comb ends soon after the last sample that is left.
        stop = np.flatnonzero(samples != 0)[-1] + _TEETH + 1
        if _is_sound(samples[:stop][~marked[:stop]], block.signal.step):
            span = Span(start, start + int(np.flatnonzero(marked[:stop])[-1]) + 1)
            yield block.dropout(span, COMB, only_zeros=True)


@compiled
def _propose(samples: Floats, offset: int) -> NDArray[np.int64]:
    """Zeros that lead into the pattern: the first of a comb, and a few in every stride of it."""
    found, count = np.empty((len(samples) // 2 + 1, 1), np.int64), 0
    for start in range(PERIOD, len(samples) - PERIOD * _LEAST_PERIODS):
        if samples[start] != 0 or samples[start + PERIOD] != 0:
            continue
        if samples[start - PERIOD] == 0 and (offset + start) % (PERIOD * _STRIDE) >= PERIOD:
            continue
        teeth, zeros = 0, 0
        for first in range(start, start + PERIOD):
            column = 0
            for row in range(_LEAST_PERIODS):
                column += int(samples[first + PERIOD * row] == 0)
            teeth, zeros = teeth + int(column == _LEAST_PERIODS), zeros + column
        if teeth == _TEETH and zeros <= _TEETH * _LEAST_PERIODS + 1 and count < len(found):
            found[count, 0] = start
            count += 1
    return found[:count]


def _is_sound(kept: Floats, step: float) -> bool:
    """Whether the samples between the zeros are loud enough for no chance, and no test pattern."""
    kept = kept[np.isfinite(kept)]
    varied = len(np.unique(kept)) > 2 * PERIOD
    return varied and bool(np.median(np.abs(kept)) > _LEAST_LEVEL * step)
