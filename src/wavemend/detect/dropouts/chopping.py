"""Music that is chopped to a beat, whose silences look like dropouts one by one."""

from itertools import pairwise

import numpy as np

from wavemend.detect.dropouts.dropout import DAMAGED_EDGES, HELD, HOLE, REPEAT, ZEROS, Dropout

_KINDS = (ZEROS, DAMAGED_EDGES, HELD, HOLE, REPEAT)
_SHORTEST_SECONDS = 0.025  # a shorter silence is not heard as a rest
_FEWEST = 5  # chops; fewer keep time by chance too often
_LONGEST_BEAT_SECONDS = 0.6  # a crotchet at 100 beats a minute
_LONGEST_BEAT = 8  # in lengths of the silence; sparser ones are not heard as a gate
_TOLERANCE_SECONDS = 0.003  # a sequencer keeps time better, but a codec blurs the edges


def remove_chopping(dropouts: list[Dropout], rate: int) -> list[Dropout]:
    """One channel's dropouts, in order, less those that come thick and in rhythm."""
    chopped: set[Dropout] = set()
    for series in _series([dropout for dropout in dropouts if dropout.kind in _KINDS], rate):
        if len(series) >= _FEWEST and _keeps_time(series, rate):
            chopped.update(series)
    return [dropout for dropout in dropouts if dropout not in chopped]


def _series(dropouts: list[Dropout], rate: int) -> list[list[Dropout]]:
    """Groups whose members follow each other within a few times their own length."""
    groups = [dropouts[:1]]
    for earlier, later in pairwise(dropouts):
        reach = _LONGEST_BEAT * max(earlier.span.length, later.span.length)
        if later.span.stop - earlier.span.stop > min(reach, _LONGEST_BEAT_SECONDS * rate):
            groups.append([])
        groups[-1].append(later)
    return groups


def _keeps_time(series: list[Dropout], rate: int) -> bool:
    """Whether all are rests, and the sound mostly comes back after the shortest beat.

    Lost packets lie on a grid too, but come at any multiple of it.
    """
    if min(dropout.span.length for dropout in series) < _SHORTEST_SECONDS * rate:
        return False
    beats = np.diff([dropout.span.stop for dropout in series])
    return bool(np.mean(beats - beats.min() <= _TOLERANCE_SECONDS * rate) > 1 / 2)
