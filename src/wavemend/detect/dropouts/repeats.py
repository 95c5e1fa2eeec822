"""A stale buffer played again: an exact copy of recent samples that does not fit where it is."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from wavemend.detect.dropouts.block import LOOK_BACK_SECONDS, Block
from wavemend.detect.dropouts.dropout import REPEAT, Dropout
from wavemend.detect.dropouts.side import Side, rms, sides
from wavemend.detect.signal import Floats
from wavemend.dsp.compiled import compiled
from wavemend.spans import Span

_SHORTEST = 32
_KEY = 8  # samples that a hash covers
_TABLE_BITS = 15
_MIX = np.uint64(0x9E3779B97F4A7C15)
_FLATTEST = 4  # steps between neighbours, on average
_STUTTER_SECONDS = 0.05  # a longer block played again and again is an effect


def find_repeats(block: Block) -> Iterator[Dropout]:
    least = _FLATTEST * block.signal.step
    copies = _propose(block.samples, block.count(LOOK_BACK_SECONDS), least)
    for start, lag in block.select_own(copies):
        if span := _judge(block, start, lag):
            yield block.dropout(span, REPEAT)


@compiled
def _propose(samples: Floats, longest_lag: int, least: float) -> NDArray[np.int64]:
    """The start and lag of exact copies, from a table of where each few samples were last seen."""
    bits = samples.view(np.uint64)
    seen = np.zeros(2**_TABLE_BITS, np.int32)
    found = np.empty((len(samples) // _SHORTEST + 1, 2), np.int64)
    count, covered, key = 0, 0, np.uint64(0)
    for at in range(len(samples)):
        # Each sample leaves the key after _KEY shifts.
        key = (key << np.uint64(64 // _KEY)) + (
            ((bits[at] >> np.uint64(24)) * _MIX) >> np.uint64(32)
        )
        mixed = key * _MIX
        if mixed >> np.uint64(62):
            continue  # a quarter of the places is enough, as a copy picks the same quarter
        slot = mixed >> np.uint64(62 - _TABLE_BITS)
        lag, seen[slot] = at - seen[slot], at
        if at < covered or not _SHORTEST <= lag <= longest_lag or samples[at] != samples[at - lag]:
            continue
        start, stop = at, at
        while start > lag and samples[start - 1] == samples[start - 1 - lag]:
            start -= 1
        while stop < len(samples) and samples[stop] == samples[stop - lag]:
            stop += 1
        if stop - start >= _SHORTEST:
            covered, movement = stop, 0.0
            for i in range(start + 1, start + _SHORTEST):
                movement += abs(samples[i] - samples[i - 1])
            if movement > least * _SHORTEST / 8 and count < len(found):
                found[count, 0], found[count, 1] = start, lag
                count += 1
    return found[:count]


def _judge(block: Block, start: int, lag: int) -> Span | None:
    def is_copy(first: int, last: int) -> NDArray[np.bool_]:
        return block.read(first, last) == block.read(first - lag, last - lag)

    stop = block.follow(start, is_copy)
    if stop is None or (stop - start > 1.5 * lag and lag > block.count(_STUTTER_SECONDS)):
        return None
    span = Span(start, stop)
    if _is_periodic(block.read(start, min(stop, start + lag))):
        return None
    before, after = sides(block, span)
    original = sides(block, span.shifted(-lag))[0]
    if not (before.usable and after.usable and original.usable):
        return None
    # A sampled drum or note breaks in each time it is played, the first time too.
    seams = _seam(before), _seam(after)
    if _seam(original) > max(3, min(seams) / 2):
        return None
    # One whole buffer straight after itself is no chance, so noise may hide its seams.
    whole = 0 <= span.length - lag <= 2
    return span if min(seams) > 4 or (whole and _seam(original) < 3) else None


def _is_periodic(samples: Floats) -> bool:
    """Whether a block is itself made of few values, as synthetic tones and steps are."""
    return len(np.unique(samples)) < min(len(samples) // 4, 24)


def _seam(side: Side) -> float:
    """How much worse the first samples inside are predicted than samples outside."""
    return rms(side.errors[:4]) / max(side.typical_error, side.worst_error / 4, 1e-12)
