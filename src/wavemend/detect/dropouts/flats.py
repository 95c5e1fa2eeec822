"""Runs of equal samples: zeros, with or without an offset or dither, and held values."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from wavemend.detect.dropouts.block import Block
from wavemend.detect.dropouts.dropout import (
    DAMAGED_EDGES,
    FULL_SCALE,
    HELD,
    HOLE,
    LARGEST_OFFSET,
    REST_SECONDS,
    ZEROS,
    Dropout,
)
from wavemend.detect.dropouts.rests import is_cut, is_pause, level_change, timbre_change
from wavemend.detect.dropouts.side import Side, include_damaged_edges, moving_sum, sides
from wavemend.detect.signal import Floats
from wavemend.dsp.compiled import compiled
from wavemend.spans import Span

_SHORTEST = 3
_REACH_SECONDS = 0.002  # how far beside a run the first pass looks for movement
_RECENT = 400  # samples
_DITHER = 3.5 / 2**15  # triangular dither at 16 bits moves by three steps at most
_FINEST_STEP = 2.0**-24
_PROMISE = 12.0  # nats, by the first pass's rough estimate
_PROOF = 50.0  # nats; chance offers an hour of audio about 20
_LEAST_LEVEL = 6  # steps
_BRIEF_SECONDS = 0.004
_PAUSE_SECONDS = 0.5


def find_flats(block: Block) -> Iterator[Dropout]:
    step, reach = max(block.signal.step, _FINEST_STEP), block.count(_REACH_SECONDS)
    for play in (0.0, _DITHER):
        for start, length in block.select_own(
            _propose(block.samples, play, max(step, play), reach)
        ):
            if play and length >= 2 * reach:
                continue  # long enough to be found as a hole
            run = Span(start, start + length) if length < 2 * reach else _whole_run(block, start)
            if run and (dropout := _judge(block, run, max(step, play))):
                yield dropout


@compiled
def _propose(samples: Floats, play: float, step: float, reach: int) -> NDArray[np.int64]:
    """Start and length of the runs that move by `play` at most and deserve a careful test.

    Lengths stop at 2·reach, since the end of a longer run may lie in another block.
    """
    found = np.empty((len(samples) // _SHORTEST + 1, 2), np.int64)
    count, start = 0, 0
    levels, expiries = np.zeros(2), np.zeros(2, np.int64)  # of the last plateau of either sign
    for stop in range(1, len(samples) + 1):
        if stop < len(samples) and abs(samples[stop] - samples[stop - 1]) <= play:
            continue
        if stop - start >= _SHORTEST:
            value, length, known = samples[start], min(stop - start, 2 * reach), False
            if abs(value) > LARGEST_OFFSET:
                # Clipping and square waves keep returning to one level.
                sign = int(value > 0)
                known = value == levels[sign] and start < expiries[sign]
                levels[sign], expiries[sign] = value, stop + 20 * reach
            # The top of any slow wave stays within the play, so there a jump is needed.
            near = _SHORTEST if play else min(length, reach)
            movement = _deviation(samples, max(0, start - near), start, value)
            if length < 2 * reach:
                movement = min(movement, _deviation(samples, stop, stop + near, value))
            if not known and _is_promising(length, movement, step):
                used = _step_in_use(samples[max(0, start - _RECENT) : start])
                if _is_promising(length, movement, max(step, used)):
                    found[count, 0], found[count, 1] = start, length
                    count += 1
        start = stop
    return found[:count]


@compiled
def _is_promising(length: int, movement: float, step: float) -> bool:
    """Noise of size d repeats a value n times with a chance of about (step / d)ⁿ."""
    return movement > 4 * step and (length - 1) * np.log(movement / (4 * step)) > _PROMISE


@compiled
def _step_in_use(samples: Floats) -> float:
    """The smallest move, as 8 bits may be stored in 16; infinite if most samples repeat."""
    smallest, still = np.inf, 0
    for i in range(1, len(samples)):
        move = abs(samples[i] - samples[i - 1])
        if move == 0:
            still += 1
        elif move < smallest:
            smallest = move
    return np.inf if still > 0.6 * len(samples) else smallest


@compiled
def _deviation(samples: Floats, start: int, stop: int, value: float) -> float:
    largest = 0.0
    for sample in samples[start:stop]:
        if abs(sample - value) > largest:
            largest = abs(sample - value)
    return largest


def _whole_run(block: Block, start: int) -> Span | None:
    value = block.read(start, start + 1)[0]
    stop = block.follow(start, lambda first, last: block.read(first, last) == value)
    return None if stop is None else Span(start, stop)


def _judge(block: Block, run: Span, step: float) -> Dropout | None:
    before, after = sides(block, run)
    if not (len(before.known) and len(after.known)):
        return None
    value, exact = float(np.median(before.inside)), np.ptp(before.inside) == 0
    around = np.r_[before.known, after.known]
    silent = value == 0 or abs(value - around.mean()) < 0.3 * around.std()
    if not exact and (abs(value) > LARGEST_OFFSET or np.ptp(block.read(*run)) > 2 * step):
        return None
    step = max(step, _spacing(around, value))
    if min(before.level(value), after.level(value)) < _LEAST_LEVEL * step:
        return None
    if _is_stepped(around, value, run.length) or not (before.usable and after.usable):
        return None
    if _evidence(before, step) + _evidence(after, step) < _PROOF:
        return None
    if _is_clipped(before, after, around, value):
        return None
    # The first of a run of held samples is the last good one, so it comes as no surprise.
    allowed = max(before.worst_error, 4 * step) * (1 if abs(value) <= LARGEST_OFFSET else 4)
    held = exact and value != 0 and abs(before.errors[0]) <= allowed
    span = include_damaged_edges(run, before, after)
    if (silent or not held) and _is_rest(block, run, span, value, held=held):
        return None
    if held:
        return block.dropout(Span(run.start + 1, run.stop), HELD)
    if value == -1:
        # A click that overloads the converter takes its neighbours along.
        apart = min(before.outside[-1], after.outside[-1]) > -0.75
        return block.dropout(run, FULL_SCALE) if apart and span == run else None
    if not silent and abs(value) > LARGEST_OFFSET:
        return None
    return block.dropout(span, HOLE if not exact else ZEROS if span == run else DAMAGED_EDGES)


def _spacing(around: Floats, value: float) -> float:
    """The distance between the levels in use near `value`, whatever the file's format allows."""
    levels = np.unique(np.r_[around, value])
    at = int(np.searchsorted(levels, value))
    gaps = np.diff(levels[max(0, at - 8) : at + 9])
    return float(gaps.min()) if len(gaps) else np.inf


def _is_stepped(around: Floats, value: float, length: int) -> bool:
    """Whether the signal often stands still, as square waves and very quiet passages do."""
    still = np.diff(around) == 0
    width = max(2, length // 2)
    if still.mean() > 0.45:
        return True
    # Further runs of zeros are a burst of dropouts.
    alike = moving_sum(still & ((around[1:] != 0) | (value != 0)), width) == width
    return bool(np.count_nonzero(alike[1:] & ~alike[:-1]) >= 4)


def _evidence(side: Side, step: float) -> float:
    """−log of the chance of the run's first samples, less what ordinary samples cost.

    Prediction errors are taken to follow Student's t with four degrees of freedom.
    """
    scale = max(side.typical_error, step / 2)
    spread = np.clip(side.last_error, step / 2, scale)  # a fading sound repeats values sooner
    return float(np.sum(np.log(spread / step) + 2.5 * np.log1p((side.errors / scale) ** 2 / 4)))


def _is_clipped(before: Side, after: Side, around: Floats, value: float) -> bool:
    """Whether the run is the top of the waveform, and the sound was heading beyond it."""
    sign = 1 if value > around.mean() else -1
    if np.mean(sign * (around - value) > 0) > 0.01:
        return False
    if np.count_nonzero(around == value) >= _SHORTEST:
        return True
    if abs(value) > 0.999 and abs(before.outside[-1] - value) < 0.25:
        return True
    return all(sign * side.errors[0] < 3 * side.worst_error for side in (before, after))


def _is_rest(block: Block, run: Span, span: Span, value: float, *, held: bool) -> bool:
    """Whether a silence may be meant. The longer it is, the more its two sides must agree."""
    seconds = run.length / block.signal.rate
    before, after = sides(block, span)
    if seconds < _BRIEF_SECONDS:
        near = block.count(0.001)
        return all(side.level(value, near) < side.level(value) / 30 for side in (before, after))
    if not (before.usable and after.usable):
        return True
    if seconds < REST_SECONDS:
        # A value may be held from a moment when the wave was still anyway.
        cut = all(
            is_cut(side, value, count=1, share=0.03)
            or abs(side.errors).max() > 4 * side.worst_error
            for side in ([after] if held else [before, after])
        )
        return not cut or level_change(before, after, value, block.count(0.005)) > 24
    if not all(is_cut(side, value, count=1, share=0.1) for side in (before, after)):
        return True
    # A note starts from rest, whereas interrupted sound comes back in mid-wave.
    if span == run and abs(after.errors[0]) < 0.02 * after.level(value):
        return True
    if is_pause(block, span, before, after, value):
        return True
    # A steep rise is the tail of one drum hit and the start of the next.
    rise = level_change(before, after, value)
    if seconds < _PAUSE_SECONDS:
        return not -30 < rise < 15
    return abs(rise) > 9 or timbre_change(before, after, block.signal.rate) > 9
