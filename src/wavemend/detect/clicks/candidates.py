"""Stretches that neither their past nor their future predicts.

A click spoils forward predictions from its first sample until some time after it, and backward
predictions from some time before it until its last sample. So it starts where the forward errors
rise, and ends where the backward errors do.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from wavemend.detect.clicks.prediction import Models, fit_models, prediction_errors, repair_spans
from wavemend.detect.signal import Floats
from wavemend.dsp.ar.banded import Places
from wavemend.dsp.compiled import compiled, dot

_CELL_SECONDS, _FEWEST_CELL_SAMPLES = 0.0007, 16  # short, so that a click spoils few cells
_PATIENCE_SAMPLES = 8  # so many quiet ones end a run, where a click's own zero crossings do not
_LEAST_PROFIT = 16.0  # in usual squared errors: a lone sample must be 4.5 deviations out
_MARGIN_SECONDS = 0.00005  # for the faint ends of a click, which raise no error
_MOST_COVERED = 0.6  # of a long candidate by short ones, which otherwise stand for it
_SMALLEST_POWER = 1e-24  # of full scale, so that silence divides nothing by zero


class RunRule(NamedTuple):
    """How to look for candidates of some lengths.

    Attributes:
        reach, stride: The usual error is a median over `reach` cells on each side, `stride` apart.
        cost, profit: In usual errors, what each sample of a run pays, and what the run must keep.
        shortest, longest: In seconds.
    """

    reach: int
    stride: int
    cost: float
    profit: float
    shortest: float
    longest: float


_SHORT = RunRule(reach=10, stride=1, cost=4.0, profit=_LEAST_PROFIT, shortest=0, longest=0.005)
_LONG = RunRule(reach=20, stride=4, cost=3.0, profit=300.0, shortest=0.002, longest=0.03)


class Proposal(NamedTuple):
    """One channel's candidates, and the signals that the evidence on them is drawn from.

    Attributes:
        spans: (candidates, 2) starts and stops. The short come first, and the long may cover them.
        shorts: How many are short.
        power: The mean squared forward error in each `cell` samples.
        usual: What to expect of `power`, going by the cells nearby.
        forward, backward: The prediction errors of `audio`.
    """

    audio: Floats
    spans: Places
    shorts: int
    models: Models
    power: Floats
    usual: Floats
    cell: int
    forward: Floats
    backward: Floats


def propose(audio: Floats, rate: int, step: float) -> Proposal:
    """Search twice, since loud clicks bend the first models and hide the faint ones."""
    noise = max(step**2 / 12, _SMALLEST_POWER)
    found = _propose_short(audio, fit_models(audio, rate, noise), rate)
    if found.shorts:
        cleaned = repair_spans(audio, found.spans, found.models)
        found = _propose_short(audio, fit_models(cleaned, rate, noise), rate)
    long = _find_raised_errors(found, _usual_power(found.power, _LONG), _LONG, rate)
    unexplained = long[_share_covered(long, found.spans) < _MOST_COVERED]
    return found._replace(spans=np.concatenate([found.spans, unexplained]))


def _propose_short(audio: Floats, models: Models, rate: int) -> Proposal:
    forward, backward = prediction_errors(audio, models, 1), prediction_errors(audio, models, -1)
    cell = max(_FEWEST_CELL_SAMPLES, round(_CELL_SECONDS * rate))
    power, none = _cell_power(forward, cell, models), np.zeros((0, 2), np.int64)
    found = Proposal(
        audio, none, 0, models, power, _usual_power(power, _SHORT), cell, forward, backward
    )
    spans = _find_raised_errors(found, found.usual, _SHORT, rate)
    return found._replace(spans=spans, shorts=len(spans))


def _usual_power(power: Floats, rule: RunRule) -> Floats:
    median = median_filter(power[:: rule.stride], 2 * rule.reach + 1, mode="reflect")
    return np.repeat(median, rule.stride)[: len(power)]


def _find_raised_errors(found: Proposal, usual: Floats, rule: RunRule, rate: int) -> Places:
    terms = usual, found.cell, rule.cost, rule.profit
    rising, falling = _find_runs(found.forward, *terms, 1), _find_runs(found.backward, *terms, -1)
    spans = _pair_runs(rising, falling[::-1].copy(), max(1, round(_MARGIN_SECONDS * rate)))
    seconds, order = (spans[:, 1] - spans[:, 0]) / rate, found.models.filters.shape[1] - 1
    inside = (spans[:, 0] >= order) & (spans[:, 1] <= len(found.audio) - order)
    return spans[inside & (rule.shortest <= seconds) & (seconds <= rule.longest)]


@compiled
def _cell_power(error: Floats, cell: int, models: Models) -> Floats:
    power = np.empty(-(-len(error) // cell))
    for i in range(len(power)):
        part = error[i * cell : (i + 1) * cell]
        power[i] = max(dot(part, part) / len(part), models.floors[i * cell // models.hop])
    return power


@compiled
def _find_runs(
    error: Floats, usual: Floats, cell: int, cost: float, profit: float, direction: int
) -> Places:
    """Where the errors are raised, by Page's cumulative sum. They come in `direction`."""
    runs, count = np.empty((len(error) // 2 + 1, 2), np.int64), 0
    total = best = 0.0
    first = last = 0
    excess = _most_gain(error, usual, cell, cost)
    for index in _indices(0, len(usual), direction):
        if total <= 0 and excess[index] + excess[index + direction] < _LEAST_PROFIT:
            continue  # as in most cells, where no run that matters can start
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
            elif total <= 0 or total < best - _PATIENCE_SAMPLES * cost:
                if best >= profit:
                    runs[count, 0], runs[count, 1] = min(first, last), max(first, last) + 1
                    count += 1
                total = 0.0
    return runs[:count]


@compiled
def _most_gain(error: Floats, usual: Floats, cell: int, cost: float) -> Floats:
    """The most that a run can gain in each cell, and a last 0 that stands for beyond both ends."""
    excess = np.zeros(len(usual) + 1)
    for index in range(len(usual)):
        part, scale, total = error[index * cell : (index + 1) * cell], 1 / usual[index], 0.0
        for i in range(len(part)):
            gain = part[i] * part[i] * scale - cost
            total += gain + abs(gain)
        excess[index] = total / 2
    return excess


@compiled
def _indices(start: int, stop: int, direction: int) -> range:
    return range(start, stop, 1) if direction > 0 else range(stop - 1, start - 1, -1)


@compiled
def _pair_runs(rising: Places, falling: Places, margin: int) -> Places:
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
