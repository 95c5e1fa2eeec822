"""Two zeros in every five samples: what a clogged head leaves of DV tape's shuffled audio."""

from collections.abc import Iterator

import numpy as np

from wavemend.detect.dropouts.block import Block, Places, Samples
from wavemend.dsp.compiled import compiled
from wavemend.spans import Span

PERIOD, _TEETH = 5, 2  # samples, and zeros among them
_LEAST_PERIODS = 6  # twelve zeros in their places are no chance
_STRIDE = 40  # periods that one piece covers at most
_LEAST_LEVEL = 8  # steps; quieter sound is often zero by itself


def find_combs(block: Block) -> Iterator[Span]:
    """Overlapping pieces of each comb, which may be of any length. The search joins them."""
    is_zero = block.samples == 0
    is_pair = is_zero[PERIOD:-PERIOD] & is_zero[2 * PERIOD :]
    is_pair &= ~(is_zero[PERIOD + 1 : 1 - PERIOD] & is_zero[PERIOD + 2 : 2 - PERIOD])  # silence
    starts = _propose(block.samples, np.flatnonzero(is_pair) + PERIOD, block.offset)
    for start in starts[(starts >= block.own.start) & (starts < block.own.stop)].tolist():
        piece = block.samples[start : start + PERIOD * 2 * _STRIDE]
        rows = np.r_[piece, np.full(-len(piece) % PERIOD, np.nan)].reshape(-1, PERIOD)
        teeth = (rows[:_LEAST_PERIODS] == 0).all(axis=0)
        whole = np.r_[((rows == 0) | ~teeth).ravel(), False]
        samples = rows.ravel()[: whole.argmin()]
        marked = np.resize(teeth, len(samples))
        # Silence fits any pattern, so the comb ends soon after the last sample that is left.
        stop = np.flatnonzero(samples != 0)[-1] + _TEETH + 1
        if _is_sound(samples[:stop][~marked[:stop]], block.step):
            yield Span(start, start + int(np.flatnonzero(marked[:stop])[-1]) + 1)


@compiled
def _propose(samples: Samples, zeros_twice: Places, offset: int) -> Places:
    """Zeros that lead into the pattern: the first of a comb, and a few in every stride of it."""
    found = [0]
    for start in zeros_twice:
        if start >= len(samples) - PERIOD * _LEAST_PERIODS:
            break
        if samples[start - PERIOD] == 0 and (offset + start) % (PERIOD * _STRIDE) >= PERIOD:
            continue
        teeth, zeros = 0, 0
        for first in range(start, start + PERIOD):
            column = 0
            for row in range(_LEAST_PERIODS):
                column += int(samples[first + PERIOD * row] == 0)
            teeth, zeros = teeth + int(column == _LEAST_PERIODS), zeros + column
        if teeth == _TEETH and zeros <= _TEETH * _LEAST_PERIODS + 1:
            found.append(start)
    return np.array(found)[1:]


def _is_sound(kept: np.ndarray, step: float) -> bool:
    """Whether the samples between the zeros are loud enough for no chance, and no test pattern."""
    kept = kept[np.isfinite(kept)]
    varied = len(np.unique(kept)) > 2 * PERIOD
    return varied and bool(np.median(np.abs(kept)) > _LEAST_LEVEL * step)
