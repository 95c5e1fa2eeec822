"""The samples at an edge: how unexpected they are, and what would explain that."""

import numpy as np

from wavemend.detect.dropouts.block import Block
from wavemend.detect.dropouts.evidence.predictors import Predictors, fit_predictors
from wavemend.detect.dropouts.evidence.views import Edges, compare, pool
from wavemend.detect.dropouts.tracks import ORDER
from wavemend.detect.signal import Floats
from wavemend.dsp.compiled import compiled, dot

# In samples. USB interfaces spoil some 20 beside a dropout, so the model is fitted further out.
_FITTED, _SPARED, _INSIDE = 512, 48, 48
_OUTSIDE = _FITTED + _SPARED
_ERROR_CELLS = _OUTSIDE + np.array([-256, -96, -48, -32, -16, -8, -3, -1, 0, 1, 2, 4, 8, 17, 48])
_SAMPLE_CELLS = _OUTSIDE + np.array([-128, -48, -16, -4, -1, 0, 1, 4, 16, 48])
_SEAM = 22  # samples of the residual that a cause has to explain
_SHIFTS = 3  # samples each way, within which a break is placed
_WRONG = (
    6  # samples, as the first causes; then a step, a kink and a bend; and last a change of gain
)
_CAUSES = np.r_[np.eye(_WRONG, _SEAM), np.arange(1.0, _SEAM + 1) ** np.arange(3)[:, None]]
_REPORTED = [0, 1, 5, 6, 8, 9]


def describe_waveform(block: Block, edges: Edges) -> Floats:
    views = edges.view(block.samples, _OUTSIDE, _INSIDE)
    fit = fit_predictors(views, _FITTED, ORDER)
    outside, value = views[:, :_OUTSIDE], views[:, _OUTSIDE, None]
    moves = np.abs(np.diff(outside))
    step_in_use = np.where(moves > 0, moves, np.inf).min(axis=1, keepdims=True)
    away = (outside - value) * np.sign(fit.centred[:, _OUTSIDE, None])
    return np.column_stack(
        [
            compare(pool(fit.residual**2, _ERROR_CELLS), fit.calm),
            compare(pool((views - value) ** 2, _SAMPLE_CELLS), fit.level),
            compare(pool(views**2, _SAMPLE_CELLS[2:7]), fit.level),
            compare(fit.worst, fit.calm),
            compare(fit.calm, fit.level),
            compare(fit.centred[:, _OUTSIDE, None] ** 2, fit.level),
            compare(step_in_use**2, fit.calm).clip(-3),
            compare(block.step**2, fit.level).clip(-5),
            compare((fit.centred[:, :_FITTED] ** 2).max(axis=1, keepdims=True), fit.level),
            fit.share,
            np.sqrt([(test == 0).mean(axis=1) for test in (moves, away)]).T,
            np.sqrt((away > 0).mean(axis=1)),
            _explain(fit),
        ]
    )


def _explain(fit: Predictors) -> Floats:
    """The share of the error at the edge that is left by wrong samples, a step, or a new gain."""
    errors, samples = (
        np.ascontiguousarray(rows[:, _OUTSIDE - _SHIFTS : _OUTSIDE + _SHIFTS + _SEAM])
        for rows in (fit.residual, fit.centred)
    )
    total = np.square(errors).sum(axis=1, keepdims=True)
    removed = _fit_causes(fit.models, _CAUSES, samples, errors)[:, _REPORTED]
    return compare((total - removed).clip(0), total).clip(-4)


@compiled
def _fit_causes(models: Floats, causes: Floats, samples: Floats, errors: Floats) -> Floats:
    """What least squares removes, at the best shift, as the causes of a group are added in turn."""
    count = len(causes)
    removed, effects = np.zeros((len(models), count + 1)), np.zeros((count + 1, _SEAM))
    for row in range(len(models)):
        for number in range(count):
            group = 0 if number < _WRONG else _WRONG
            _respond(models[row], causes[number], effects[group:number], effects[number])
        for shift in range(2 * _SHIFTS + 1):
            _respond(models[row], samples[row, shift:], effects[:0], effects[count])
            total = 0.0
            for number in range(count + 1):
                total = 0.0 if number in (_WRONG, count) else total
                total += dot(effects[number], errors[row, shift:]) ** 2
                removed[row, number] = max(removed[row, number], total)
    return removed


@compiled
def _respond(model: Floats, cause: Floats, others: Floats, effect: Floats) -> None:
    """Sets `effect` to the error that `cause` makes, less what `others` share, at unit norm."""
    for i in range(_SEAM):
        total = 0.0
        for lag in range(min(i, ORDER) + 1):
            total += model[lag] * cause[np.uint64(i - lag)]
        effect[i] = total
    for other in range(len(others)):
        overlap = dot(others[other], effect)
        for i in range(_SEAM):
            effect[i] -= overlap * others[other, i]
    norm = np.sqrt(dot(effect, effect)) + 1e-30
    for i in range(_SEAM):
        effect[i] /= norm
