"""Near silence: what lossy coding, resampling or added noise leave of a run of zeros."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from wavemend.detect.dropouts.block import Block
from wavemend.detect.dropouts.dropout import HOLE, REST_SECONDS, Dropout
from wavemend.detect.dropouts.rests import is_cut, level_change, timbre_change
from wavemend.detect.dropouts.side import Side, moving_sum, rms, sides, with_damaged_edges
from wavemend.detect.signal import Floats
from wavemend.dsp.compiled import compiled
from wavemend.spans import Span

_CELL_SECONDS = 0.0005
_LEAST_CELL = 6
# In cells: the quiet window, the time allowed for the fall, and the sound before that.
_WINDOW, _FALL, _HISTORY = 3, 6, 40
_LEAST_LEVEL = 12  # steps
_FINEST_STEP = 2.0**-20
_SOFT_SECONDS = 0.06  # a longer silence with soft edges is taken for a rest


def find_holes(block: Block) -> Iterator[Dropout]:
    cell = max(block.count(_CELL_SECONDS), _LEAST_CELL)
    least = _LEAST_LEVEL * max(block.signal.step, _FINEST_STEP)
    # Cells count from the start of the recording, not of the block.
    falls = _propose(block.samples, -block.extent.start % cell, cell, least**2)
    for (start,) in block.owned(falls):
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
    found, count = np.empty((cells, 1), np.int64), 0
    for i in range(_HISTORY + _FALL + _WINDOW, cells - _WINDOW + 1):
        centre = means[i]
        inside = max(powers[i] - centre * centre, 0.0)
        level, mean, steady = 0.0, 0.0, True
        for j in range(i - _FALL - _WINDOW, i - _FALL - _WINDOW - _HISTORY, -1):
            power = powers[j] - 2 * centre * means[j] + centre * centre
            if not power > max(3 * inside, least / 100):
                steady = False
                break
            level, mean = level + power / _HISTORY, mean + means[j] / _HISTORY
        # The top of a slow wave is still too, but lies to one side of the rest.
        if steady and level > max(100 * inside, least) and (mean - centre) ** 2 < level / 4:
            found[count, 0] = first + i * cell
            count += 1
    return found[:count]


def _outline(block: Block, start: int, cell: int) -> Span | None:
    """The quiet stretch that holds the window at `start`, unless an earlier window has it too."""
    width = _WINDOW * cell
    centre = block.read(start, start + width).mean()
    lead = block.read(start - (_HISTORY + _FALL) * cell, start + width) - centre
    level = rms(lead[: _HISTORY * cell]) ** 2

    def quiet(first: int, last: int) -> NDArray[np.bool_]:
        squares = (block.read(first - width + 1, last + 1)[:-1] - centre) ** 2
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
    if hole.length < _WINDOW * cell:
        return None
    before, after = sides(block, hole)
    inside = block.read(*hole)
    centre = float(inside.mean())
    inside = inside - centre
    if not (np.isfinite(before.outside).all() and np.isfinite(after.outside).all()):
        return None
    if not all(
        _falls(side, quiet, centre, cell)
        for side, quiet in ((before, inside), (after, inside[::-1]))
    ):
        return None
    if not (before.usable and after.usable):
        return None
    cut = [is_cut(side, centre, block.count(0.00015)) for side in (before, after)]
    seconds = hole.length / block.signal.rate
    if seconds >= REST_SECONDS:
        if min(np.ptp(inside[cell : 2 * cell]), np.ptp(inside[-2 * cell : -cell])) == 0:
            return None  # digital silence, which has had its own test
        if seconds >= _SOFT_SECONDS and not all(cut):
            return None
    if level_change(before, after, centre) > 9:
        return None
    if timbre_change(before, after, block.signal.rate) > 9:
        return None
    span = with_damaged_edges(hole, before, after)
    start = hole.start - (0 if cut[0] else _ramp(before, centre, cell))
    stop = hole.stop + (0 if cut[1] else _ramp(after, centre, cell))
    return Span(min(start, span.start), max(stop, span.stop))


def _falls(side: Side, inside: Floats, centre: float, cell: int) -> bool:
    """Whether steady sound drops at once, and to a level that it never comes near by itself."""
    level, near = side.level(centre), side.level(centre, _FALL * cell)
    floor, brink = rms(inside), rms(inside[: _FALL * cell])
    width = min(len(inside), 2 * _FALL * cell)
    quietest = np.sqrt(
        moving_sum((side.outside[:-width] - centre) ** 2, width).min().clip(0) / width
    )
    return bool(
        near > level / 4 and near > 7 * brink and level > 12 * floor and quietest > 5 * floor
    )


def _ramp(side: Side, centre: float, cell: int) -> int:
    """How many samples a soft edge takes to reach the level of the sound."""
    loud = np.abs(side.outside[::-1][: _FALL * cell] - centre) > side.level(centre)
    return int(loud.argmax()) if loud.any() else _FALL * cell
