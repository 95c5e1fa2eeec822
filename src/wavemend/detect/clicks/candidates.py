"""Stretches that neither their past nor their future predicts.

A click spoils forward predictions from its first sample until some time after it, and backward
predictions from some time before it until its last sample. So it starts where the forward errors
rise, and ends where the backward errors do.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from wavemend.detect.clicks.prediction import Models, errors, fit_models, without
from wavemend.detect.signal import Floats
from wavemend.dsp.banded import Places
from wavemend.dsp.compiled import compiled, dot

LONGEST_SECONDS = 0.03
_LONGEST_SHORT_SECONDS = 0.005
_SHORTEST_LONG_SECONDS = 0.002
# The usual error is a median over cells: a few for clicks, and many for scratches.
_CELL_SECONDS = 0.0007
_NEAR_CELLS, _FAR_CELLS, _FAR_STRIDE = 10, 20, 4
# In squared deviations: what each sample of a run must pay, and what the run must have left.
_COST, _LONG_COST = 4.0, 3.0
_PROFIT, _LONG_PROFIT = 16.0, 300.0
_PATIENCE = 8  # quiet samples that end a run
_MARGIN_SECONDS = 0.00005
_SMALLEST_POWER = 1e-24


class Proposal(NamedTuple):
    """One channel's candidates, and the signals that the evidence on them is drawn from.

    Attributes:
        spans: (candidates, 2) starts and stops. The short come first, and the long may cover them.
        shorts: How many are short.
        usual: The usual squared prediction error in each `cell` samples.
        forward, backward: The prediction errors of `audio`.
    """

    audio: Floats
    spans: Places
    shorts: int
    models: Models
    usual: Floats
    cell: int
    forward: Floats
    backward: Floats


def propose(audio: Floats, rate: int, step: float) -> Proposal:
    """Search twice, since loud clicks bend the first models and hide the faint ones."""
    noise = max(step**2 / 12, _SMALLEST_POWER)
    first = _search(audio, fit_models(audio, rate, noise), rate)
    if not len(first.spans):
        return first
    cleaned = without(audio, first.spans[: first.shorts], first.models)
    return _search(audio, fit_models(cleaned, rate, noise), rate)


def _search(audio: Floats, models: Models, rate: int) -> Proposal:
    forward, backward = errors(audio, models, 1), errors(audio, models, -1)
    cell, margin = max(16, round(_CELL_SECONDS * rate)), max(1, round(_MARGIN_SECONDS * rate))
    power = _cell_power(forward, cell, models)
    near = _running_median(power, _NEAR_CELLS, 1)
    far = _running_median(power, _FAR_CELLS, _FAR_STRIDE)

    def spans(usual: Floats, cost: float, profit: float, shortest: float, longest: float) -> Places:
        rising = _runs(forward, usual, cell, cost, profit, 1)
        falling = _runs(backward, usual, cell, cost, profit, -1)[::-1].copy()
        found = _between(rising, falling, margin)
        length, order = found[:, 1] - found[:, 0], models.filters.shape[1] - 1
        inside = (found[:, 0] >= order) & (found[:, 1] <= len(audio) - order)
        return found[inside & (shortest * rate <= length) & (length <= longest * rate)]

    short = spans(near, _COST, _PROFIT, 0, _LONGEST_SHORT_SECONDS)
    long = spans(far, _LONG_COST, _LONG_PROFIT, _SHORTEST_LONG_SECONDS, LONGEST_SECONDS)
    both = np.concatenate([short, long[_share_covered(long, short) < 0.6]])
    return Proposal(audio, both, len(short), models, near, cell, forward, backward)


@compiled
def _cell_power(error: Floats, cell: int, models: Models) -> Floats:
    power = np.empty(-(-len(error) // cell))
    for i in range(len(power)):
        part = error[i * cell : (i + 1) * cell]
        power[i] = max(dot(part, part) / len(part), models.floors[i * cell // models.hop])
    return power


def _running_median(values: Floats, reach: int, stride: int) -> Floats:
    """Of every `stride`-th value, and `reach` such on each side."""
    median = median_filter(values[::stride], 2 * reach + 1, mode="reflect")
    return np.repeat(median, stride)[: len(values)]


@compiled
def _runs(
    error: Floats, usual: Floats, cell: int, cost: float, profit: float, direction: int
) -> Places:
    """Where the errors are raised, by Page's cumulative sum. They come in `direction`."""
    runs, count = np.empty((len(error) // 2 + 1, 2), np.int64), 0
    total = best = 0.0
    first = last = 0
    for index in _indices(0, len(usual), direction):
        scale = 1 / usual[index]
        for at in _indices(index * cell, min((index + 1) * cell, len(error)), direction):
            gain = error[at] * error[at] * scale - cost
            if total <= 0:
                if gain <= 0:
                    continue
                first, total, best = at, 0.0, 0.0
            total += gain
            if total > best:
                best, last = total, at
            elif total <= 0 or total < best - _PATIENCE * cost:
                if best >= profit:
                    runs[count, 0], runs[count, 1] = min(first, last), max(first, last) + 1
                    count += 1
                total = 0.0
    return runs[:count]


@compiled
def _indices(start: int, stop: int, direction: int) -> range:
    return range(start, stop, 1) if direction > 0 else range(stop - 1, start - 1, -1)


@compiled
def _between(rising: Places, falling: Places, margin: int) -> Places:
    """From the start of each forward run to the end of each backward run that it meets."""
    spans, count, other = np.empty((len(rising), 2), np.int64), 0, 0
    for row in range(len(rising)):
        start, stop = rising[row, 0], rising[row, 1]
        # A faint spike can show late in one direction and early in the other.
        while other < len(falling) and falling[other, 1] + 2 * margin < start:
            other += 1
        end, met = -1, other
        while met < len(falling) and falling[met, 0] < stop + 2 * margin:
            end, met = falling[met, 1], met + 1
        if end < 0:
            continue
        low, high = min(start, end - 1) - margin, max(end, start + 1) + margin
        if count and low <= spans[count - 1, 1]:
            spans[count - 1, 1] = max(spans[count - 1, 1], high)
        else:
            spans[count, 0], spans[count, 1] = low, high
            count += 1
    return spans[:count]


def _share_covered(spans: Places, others: Places) -> Floats:
    """How much of each span lies within sorted, separate `others`."""
    if not len(others):
        return np.zeros(len(spans))
    totals = np.r_[0, np.repeat(np.cumsum(others[:, 1] - others[:, 0]), 2)[:-1]]
    covered = np.interp(spans, others.ravel(), totals)
    return (covered[:, 1] - covered[:, 0]) / (spans[:, 1] - spans[:, 0])
