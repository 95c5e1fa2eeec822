"""A few lost samples: DV tape marks them with −32768, and other equipment writes zeros."""

import numpy as np

from wavemend.detect.dropouts.block import Block, Places, Samples
from wavemend.detect.dropouts.proposals.candidates import Candidates, Rule, as_candidates
from wavemend.dsp.compiled import compiled

LONGEST = 6  # samples; a longer run is unlikely enough to be proposed as flat
_NEAR = 12  # samples on each side that show how fast the sound moves
_LEAP = 3  # times the mean move of those, which the sound itself rarely makes there and back
_LEAST_STEPS = 32  # for a leap to zero, which quiet noise would make by chance
_LEAST_FALL = 0.25  # of full scale, for a leap to −1; smaller ones are how loud music clips
_LOUD, _AROUND = 0.95, 500  # sound that comes this near full scale within these samples may clip


def propose_spikes(block: Block) -> Candidates:
    inner = block.samples[_NEAR : -_NEAR - LONGEST]
    is_mark = (inner == 0) | (inner == -1)
    starts = np.flatnonzero(is_mark[1:] & (inner[1:] != inner[:-1])) + _NEAR + 1
    return as_candidates(Rule.SPIKE, *_find_spikes(block.samples, starts, block.step).T)


@compiled
def _find_spikes(samples: Samples, starts: Places, step: float) -> Places:
    """Start and stop of short runs at −1 or 0 that the waveform leaps to and back from."""
    found = [(0, 0)]
    for start in starts:
        stop, mark = start + 1, samples[start]
        while stop < start + LONGEST and samples[stop] == mark:
            stop += 1
        fall, rise = samples[start - 1] - mark, samples[stop] - mark
        if not fall * rise > 0:
            continue
        movement, others = 0.0, 0
        for i in range(start - _NEAR, stop + _NEAR - 1):
            others += int(samples[i] == mark and not start <= i < stop)
            if samples[i] != mark and samples[i + 1] != mark:
                movement += abs(samples[i + 1] - samples[i]) / (2 * _NEAR)
        least = max(_LEAP * movement, _LEAST_FALL if mark else _LEAST_STEPS * step)
        if min(abs(fall), abs(rise)) <= least or (others > 1 and not mark):  # or part of a comb
            continue
        if abs(fall - rise) > max(_LEAP * (stop - start + 1) * movement, _LEAST_FALL):
            continue  # the tail of a click
        if not (mark and _clips(samples[max(0, start - _AROUND) : start + _AROUND])):
            found.append((start, stop))
    return np.array(found)[1:]


@compiled
def _clips(samples: Samples) -> bool:
    """Whether the sound reaches full scale by itself, so that −1 need be no mark."""
    loud = 0
    for sample in samples:
        loud += int(abs(sample) > _LOUD and sample != -1)
    return loud > 0
