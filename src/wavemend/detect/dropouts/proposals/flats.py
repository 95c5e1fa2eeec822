"""Runs of equal samples: zeros, with or without an offset or dither, and held values."""

import numpy as np

from wavemend.detect.dropouts.block import Block, Places, Samples
from wavemend.detect.dropouts.dropout import LARGEST_OFFSET
from wavemend.detect.dropouts.proposals.candidates import Candidates, Rule, as_candidates
from wavemend.dsp.compiled import compiled

_SHORTEST = 3  # samples; two are equal by chance at every peak
_REACH_CELLS = 2  # beside a run, in which the sound has to move
_PLATEAU_CELLS = 40  # clipping and square waves return to one level within a period of 25 Hz
_DITHER = 3.5 / 2**15  # of full scale: triangular dither at 16 bits moves by three steps at most
_JUMP = 2 * _DITHER  # into a dithered run; a softer edge is left to the rule for valleys
_RECENT = 400  # samples that show which steps are in use
_STILL_SHARE = 0.6  # of samples equal to the one before, from which a run is nothing special
_PROMISE = 12.0  # nats against chance, which then proposes about one run in 100,000 samples


def propose_flats(block: Block) -> tuple[Candidates, Candidates]:
    """The exact runs, and those under dither."""
    samples, step, cell = block.samples, block.step, block.cell
    moves = np.diff(samples)
    np.abs(moves, out=moves)
    is_still = moves == 0
    starts = np.flatnonzero(~is_still[:-2] & is_still[1:-1] & is_still[2:]) + 1
    exact = _follow_runs(samples, starts, 0.0, step, cell)
    # The top of any slow wave stays within the dither, so there a jump is needed.
    is_still = moves <= _DITHER
    starts = np.flatnonzero((moves[:-2] > _JUMP) & is_still[1:-1] & is_still[2:]) + 1
    loose = _follow_runs(samples, starts, _DITHER, max(step, _DITHER), cell)
    return as_candidates(Rule.FLAT, *exact.T), as_candidates(Rule.DITHERED, *loose.T)


@compiled
def _follow_runs(samples: Samples, starts: Places, play: float, step: float, cell: int) -> Places:
    """Start and stop of the unlikely runs whose samples move by `play` at most."""
    found = [(0, 0)]
    levels, expiries = np.zeros(2), np.zeros(2, np.int64)  # of the last plateau of either sign
    for start in starts:
        stop, value = start + 1, samples[start]
        while stop < len(samples) and abs(samples[stop] - value) <= play:
            stop += 1
        if abs(value) > LARGEST_OFFSET:
            sign = int(value > 0)
            is_plateau = value == levels[sign] and start < expiries[sign]
            levels[sign], expiries[sign] = value, stop + _PLATEAU_CELLS * cell
            if is_plateau or play:
                continue
        length = stop - start
        near = _SHORTEST if play else min(length, _REACH_CELLS * cell)
        before = _deviation(samples[max(0, start - near) : start], value)
        movement = min(before, _deviation(samples[stop : stop + near], value))
        if _is_promising(length, movement, step):
            used = _step_in_use(samples[max(0, start - _RECENT) : start])
            used = min(used, _step_in_use(samples[stop : stop + _RECENT]))
            if _is_promising(length, movement, max(step, used)):
                found.append((start, stop))
    return np.array(found)[1:]


@compiled
def _is_promising(length: int, movement: float, step: float) -> bool:
    """Noise that peaks at d repeats a value n times with a chance of about (2·step / d)ⁿ."""
    return movement > 2 * step and (length - 1) * np.log(movement / (2 * step)) > _PROMISE


@compiled
def _step_in_use(samples: Samples) -> float:
    """The smallest move, as 8 bits may be stored in 16; infinite if most samples repeat."""
    smallest, still = np.inf, 0
    for i in range(1, len(samples)):
        move = abs(samples[i] - samples[i - 1])
        if move == 0:
            still += 1
        elif move < smallest:
            smallest = move
    return np.inf if still > _STILL_SHARE * len(samples) else smallest


@compiled
def _deviation(samples: Samples, value: float) -> float:
    largest = 0.0
    for sample in samples:
        largest = max(largest, abs(sample - value))
    return largest
