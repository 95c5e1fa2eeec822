"""A few lost samples: DV tape marks them with −32768, and other equipment writes zeros."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from wavemend.detect.dropouts.block import Block
from wavemend.detect.dropouts.combs import PERIOD
from wavemend.detect.dropouts.dropout import FULL_SCALE, ZEROS, Dropout
from wavemend.detect.dropouts.side import ORDER, Side, rms, sides
from wavemend.detect.signal import Floats
from wavemend.dsp.compiled import compiled
from wavemend.spans import Span

_LONGEST = 6
_NEAR, _AROUND = 12, 500  # samples
_LEAST_LEAP = 0.25  # down to full scale; smaller ones are how loud music clips
_FINEST_STEP = 2.0**-20


def find_spikes(block: Block) -> Iterator[Dropout]:
    step = max(block.signal.step, _FINEST_STEP)
    for start, length in block.select_own(_propose(block.samples, step)):
        span = Span(start, start + length)
        if _is_lost(block, span, step):
            yield block.dropout(span, FULL_SCALE if block.read(*span)[0] else ZEROS)


@compiled
def _propose(samples: Floats, step: float) -> NDArray[np.int64]:
    """Start and length of short runs at −1 or 0 that the waveform leaps to and back from."""
    found, count = np.empty((len(samples) // 2 + 1, 2), np.int64), 0
    for start in range(_NEAR, len(samples) - _NEAR - _LONGEST):
        mark = samples[start]
        if (mark != 0 and mark != -1) or samples[start - 1] == mark:
            continue
        if mark == 0 and (samples[start - PERIOD] == 0 or samples[start + PERIOD] == 0):
            continue  # a comb
        stop = start + 1
        while stop < start + _LONGEST and samples[stop] == mark:
            stop += 1
        fall, rise = samples[start - 1] - mark, samples[stop] - mark
        if not fall * rise > 0:
            continue
        movement = 0.0
        for i in range(start - _NEAR, stop + _NEAR - 1):
            if samples[i] != mark and samples[i + 1] != mark:
                movement += abs(samples[i + 1] - samples[i]) / (2 * _NEAR)
        leaps = min(abs(fall), abs(rise)) > max(3 * movement, _LEAST_LEAP if mark else 32 * step)
        if leaps and not (mark and _clips(samples[max(0, start - _AROUND) : start + _AROUND])):
            found[count, 0], found[count, 1] = start, stop - start
            count += 1
    return found[:count]


@compiled
def _clips(samples: Floats) -> bool:
    """Whether the sound reaches full scale by itself, so that −1 need be no mark."""
    return bool(np.any((np.abs(samples) > 0.95) & (samples != -1)))


def _is_lost(block: Block, span: Span, step: float) -> bool:
    """Whether new values for the marked samples alone turn a huge error into an ordinary one.

    A click or a drum hit that happens to reach the mark leaves its neighbours unexplained.
    """
    window = block.read(span.start - 3 * ORDER, span.stop + 3 * ORDER)
    mark = window[3 * ORDER]
    both = [_without(side, mark) for side in sides(block, span)]
    if np.isnan(window).any() or not all(side.usable for side in both):
        return False
    side = max(both, key=lambda side: side.typical_error)
    from scipy.linalg import convolution_matrix  # slow to import, and seldom used

    whiten = convolution_matrix(side.model, len(window), "valid")
    errors, effects = whiten @ (window - side.known.mean()), whiten[:, window == mark]
    changes = np.linalg.lstsq(effects, -errors, rcond=None)[0]
    left = (errors + effects @ changes)[ORDER:-ORDER]
    change = changes[np.count_nonzero(window[: 3 * ORDER] == mark) :][: span.length]
    removed = np.abs(errors[2 * ORDER : 3 * ORDER]).max()
    usual = max(side.typical_error, step)
    if mark and change.min() < _LEAST_LEAP:
        return False  # the sound really is near full scale
    return bool(
        removed
        > max(6 * usual if mark else 20 * usual, 1.5 * side.worst_error, 2 * abs(left).max())
        and rms(left) < 3 * usual
    )


def _without(side: Side, mark: float) -> Side:
    """The side with any further marks at full scale as unknown, but for those beside the edge."""
    outside = side.outside.copy()
    if mark:
        far = outside[:-ORDER]
        far[far == mark] = np.nan
    return Side(outside, side.inside)
