"""Near silence: what lossy coding, resampling or added noise leave of a run of zeros."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from wavemend.detect.dropouts.block import Block
from wavemend.detect.dropouts.dropout import HOLE, LARGEST_OFFSET, REST_SECONDS, Dropout
from wavemend.detect.dropouts.rests import is_cut, is_pause, level_change, timbre_change
from wavemend.detect.dropouts.side import ORDER, Side, include_damaged_edges, moving_sum, rms, sides
from wavemend.detect.signal import Floats
from wavemend.dsp.compiled import compiled
from wavemend.spans import Span

_CELL_SECONDS = 0.0005
_LEAST_CELL = 6
# In cells: the quiet window, the time allowed for the fall, and the sound before that.
_WINDOW, _FALL, _HISTORY = 3, 6, 40
_LEAST_LEVEL = 12  # steps
_LEAST_DEPTH, _PLAIN_DEPTH = 4, 30
_FINEST_STEP = 2.0**-20
_SOFT_SECONDS = 0.06  # a longer silence with soft edges is taken for a rest


def find_holes(block: Block) -> Iterator[Dropout]:
    cell = max(block.count(_CELL_SECONDS), _LEAST_CELL)
    least = _LEAST_LEVEL * max(block.signal.step, _FINEST_STEP)
    # Cells count from the start of the recording, not of the block.
    falls = _propose(block.samples, -block.extent.start % cell, cell, least**2)
    for (start,) in block.select_own(falls):
        if (hole := _outline(block, start, cell)) and (span := _judge(block, hole, cell)):
            yield block.dropout(span, HOLE)


@compiled
def _propose(samples: Floats, first: int, cell: int, least: float) -> NDArray[np.int64]:
    """Where a window is far quieter than the sound before it, and than any moment of that sound."""
    cells = max(0, len(samples) - first) // cell
    means, powers = np.zeros(cells + _WINDOW), np.zeros(cells + _WINDOW)
    for i in range(cells):
        total, squares = 0.0, 0.0
        for sample in samples[first + i * cell : first + (i + 1) * cell]:
            total, squares = total + sample, squares + sample * sample
        for window in range(max(0, i - _WINDOW + 1), i + 1):
            means[window] += total / (_WINDOW * cell)
            powers[window] += squares / (_WINDOW * cell)
    variances = np.maximum(powers - means * means, least / 1e4)
    found, count, last = np.empty((cells, 1), np.int64), 0, 0
    for i in range(_HISTORY + _FALL + _WINDOW, cells - _WINDOW + 1):
        centre, inside = means[i], variances[i]
        if abs(centre) > LARGEST_OFFSET or inside > 4 * variances[i + 1]:
            continue  # no silence, or still falling
        level, mean, steady = 0.0, 0.0, True
        for j in range(i - _FALL - _WINDOW, i - _FALL - _WINDOW - _HISTORY, -1):
            power = powers[j] - 2 * centre * means[j] + centre * centre
            if not power > max(3 * inside, least / 100):
                steady = False
                break
            level, mean = level + power / _HISTORY, mean + means[j] / _HISTORY
        # The top of a slow wave is still too, so a window to one side of the rest must be deeper.
        depth = 100 if (mean - centre) ** 2 < level / 4 else 30_000
        if steady and level > max(depth * inside, least):
            found[count, 0] = first + i * cell
            count, last = count + int(i > last + 1), i
    return found[:count]


def _outline(block: Block, start: int, cell: int) -> Span | None:
    """The quiet stretch that holds the window at `start`, if it ends in time."""
    width = _WINDOW * cell
    centre = block.read(start, start + width).mean()
    lead = block.read(start - (_HISTORY + _FALL) * cell, start + width) - centre
    level = rms(lead[: _HISTORY * cell]) ** 2

    def quiet(first: int, last: int) -> NDArray[np.bool_]:
        squares = (block.read(first - width + 1, last) - centre) ** 2
        return moving_sum(squares, width) < width * level / 30

    end = block.follow(start + width - 1, quiet)
    if end is None or end < start + width:
        return None
    head = lead[_HISTORY * cell :][::-1]
    tail = block.read(max(start, end - (_FALL + _WINDOW) * cell), end + cell) - centre
    if np.isnan(tail).any():
        return None
    first = start + width - _quiet_samples(head, level, width)
    return Span(first, end + cell - len(tail) + _quiet_samples(tail, level, width))


def _quiet_samples(samples: Floats, level: float, width: int) -> int:
    """The likeliest place for the power to change from that of the first `width` to `level`."""
    floor = np.clip(4 * rms(samples[:width]) ** 2, level / 3000, level / 30)
    gains = np.log(level / floor) - samples**2 * (1 / floor - 1 / level)
    return int(np.cumsum(gains).argmax()) + 1


def _judge(block: Block, hole: Span, cell: int) -> Span | None:
    before, after = sides(block, hole)
    inside = block.read(*hole)
    if hole.length < _WINDOW * cell or np.isnan(np.r_[before.outside, after.outside]).any():
        return None
    centre = float(inside.mean())
    views = (before, inside - centre), (after, inside[::-1] - centre)
    if not all(_falls(side, quiet, centre, cell) for side, quiet in views):
        return None
    if not any(np.ptp(quiet[: min(4 * cell, len(quiet) // 2 + 3)][-cell:]) for _, quiet in views):
        return None  # digital silence, which has had its own test
    depth = min(_depth(side, quiet, centre, cell) for side, quiet in views)
    if depth < _LEAST_DEPTH or not all(side.usable and side.unbroken for side in (before, after)):
        return None
    short = hole.length < block.count(REST_SECONDS)
    if short and not _is_broken(views, centre, depth, cell):
        return None
    if not short and _is_rest(block, hole, before, after, centre):
        return None
    changes = level_change(before, after, centre), timbre_change(before, after, block.signal.rate)
    plain = depth > _PLAIN_DEPTH and _leaps(before) and _leaps(after)
    if np.abs(changes).max() > (12 if short else 9) + (6 if plain else 0):
        return None
    span = include_damaged_edges(hole, before, after)
    start, stop = hole.start - _ramp(before, centre, cell), hole.stop + _ramp(after, centre, cell)
    return Span(min(start, span.start), max(stop, span.stop))


def _is_broken(
    views: Sequence[tuple[Side, Floats]], centre: float, depth: float, cell: int
) -> bool:
    """Whether a short hole breaks the waveform, unlike the lull in beating bass or in a voice."""
    breaks = [_break(side, quiet, cell) for side, quiet in views]
    if min(breaks) < 10:
        # A lull comes to rest anywhere, so only a plain break is allowed an offset.
        floor = max(rms(views[0][1]), _FINEST_STEP)
        depth *= floor / np.hypot(floor, centre)
    if depth < _LEAST_DEPTH or (min(breaks) < 1.2 and depth < 20):
        return False
    return bool(np.prod(breaks) > max(2.5, 80 / depth))


def _is_rest(block: Block, hole: Span, before: Side, after: Side, centre: float) -> bool:
    cut = partial(is_cut, centre=centre, count=block.count(_CELL_SECONDS / 2), share=0.3)
    sharp = all(_leaps(side) or cut(side) for side in (before, after))
    if hole.length >= block.count(_SOFT_SECONDS) and not sharp:
        return True
    return is_pause(block, hole, before, after, centre)


def _falls(side: Side, quiet: Floats, centre: float, cell: int) -> bool:
    """Whether steady sound drops at once and far. `quiet` starts at the side's edge."""
    level, near = side.level(centre), side.level(centre, _FALL * cell)
    return near > max(level / 4, 7 * rms(quiet[: _FALL * cell])) and level > 12 * rms(quiet)


def _depth(side: Side, quiet: Floats, centre: float, cell: int) -> float:
    """How many times louder than the hole the side is at its quietest."""
    width = min(len(quiet), 2 * _FALL * cell)
    least = moving_sum((side.outside[:-width] - centre) ** 2, width).min() / width
    return float(np.sqrt(max(least, 0)) / max(rms(quiet), _FINEST_STEP))


def _break(side: Side, quiet: Floats, cell: int) -> float:
    """By what factor the prediction error leaps at the edge, or sinks beyond it.

    Lossy coding keeps the leap and fills the hole with noise; a soft edge leaves no leap.
    """
    within = np.convolve(quiet[: 2 * _FALL * cell], side.model)[ORDER:-ORDER]
    usual = min(side.calm_error, side.recent_error)
    sinks = usual / max(rms(within), _FINEST_STEP) if len(within) else 0.0
    return max(side.edge_error / max(side.worst_error, _FINEST_STEP), sinks)


def _leaps(side: Side) -> bool:
    return side.edge_error > 1.5 * side.worst_error


def _ramp(side: Side, centre: float, cell: int) -> int:
    """How many samples a soft edge takes to reach the level of the sound."""
    if _leaps(side):
        return 0
    loud = np.abs(side.outside[::-1][: _FALL * cell] - centre) > side.level(centre)
    return int(loud.argmax()) if loud.any() else _FALL * cell
