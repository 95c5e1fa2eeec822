"""A linear predictor for the sound that leads up to each edge."""

from typing import NamedTuple

import numpy as np

from wavemend.detect.signal import Floats
from wavemend.dsp.ar.levinson import NOISE_FLOOR
from wavemend.dsp.compiled import compiled, dot

_FLAT = 6  # equal samples in a row that may be another dropout
_MEAN_TO_RMS = np.pi / 2  # from the squared mean size of Gaussian noise to its power


class Predictors(NamedTuple):
    """Each has a row for each edge.

    Attributes:
        centred: The view less the mean of what was fitted.
        residual: The error of predicting each sample of the view.
        level: The power of what was fitted.
        calm, worst: The usual and the largest squared error there.
        share: Of the samples on offer, those that were fitted.
    """

    models: Floats
    centred: Floats
    residual: Floats
    level: Floats
    calm: Floats
    worst: Floats
    share: Floats


def fit_predictors(views: Floats, count: int, order: int) -> Predictors:
    """To the first `count` samples of each view, but for those in or beside a flat run."""
    models, centred, residual, sizes = _fit_rows(views, count, order)
    level, mean_error, worst, share = sizes.T[..., None]
    floor = NOISE_FLOOR * level
    calm = _MEAN_TO_RMS * mean_error**2 + floor
    return Predictors(models, centred, residual, level, calm, worst**2 + floor, share)


@compiled
def _fit_rows(views: Floats, count: int, order: int) -> tuple[Floats, Floats, Floats, Floats]:
    models, sizes = np.zeros((len(views), order + 1)), np.zeros((len(views), 4))
    centred, residual = views.copy(), np.zeros(views.shape)
    for row in range(len(views)):
        samples, weights, errors = centred[row], _weigh(views[row], count), residual[row]
        known = max(dot(weights, weights), 1.0)
        mean = dot(weights, samples) / known
        for i in range(len(samples)):
            samples[i] -= mean
        for i in range(count):
            sizes[row, 0] += weights[i] * samples[i] ** 2 / known
        _burg(samples, weights, models[row], NOISE_FLOOR * sizes[row, 0] * known)
        for lag in range(order + 1):
            later, earlier, weight = errors[order:], samples[order - lag :], models[row, lag]
            for i in range(len(later)):
                later[i] += weight * earlier[i]
        fitted = weights[: count - order]
        known = max(dot(fitted, fitted), 1.0)
        for i in range(len(fitted)):
            size = fitted[i] * abs(errors[order + i])
            sizes[row, 1], sizes[row, 2] = sizes[row, 1] + size / known, max(sizes[row, 2], size)
        sizes[row, 3] = known / len(fitted)
    return models, centred, residual, sizes


@compiled
def _weigh(samples: Floats, count: int) -> Floats:
    weights, run = np.ones(count), 1
    for i in range(1, count):
        run = run + 1 if samples[i] == samples[i - 1] else 1
        if run >= _FLAT:
            for back in range(_FLAT):
                weights[i - back] = 0
    return weights


@compiled
def _burg(samples: Floats, weights: Floats, model: Floats, floor: float) -> None:
    """Fills `model`. Each weight ends as that of the window of samples which starts at it."""
    forward, backward = samples[: len(weights)].copy(), samples[: len(weights)].copy()
    own, model[0] = weights.copy(), 1.0
    for order in range(1, len(model)):
        ahead, newest, product, energy = forward[order:], own[order:], 0.0, 1e-300
        for i in range(len(ahead)):
            weights[i] *= newest[i]
            product += weights[i] * ahead[i] * backward[i]
            energy += weights[i] * (ahead[i] * ahead[i] + backward[i] * backward[i])
        reflection = -2 * product / (energy + 2 * floor * dot(model, model))
        for i in range(len(ahead)):
            ahead[i], backward[i] = (
                ahead[i] + reflection * backward[i],
                backward[i] + reflection * ahead[i],
            )
        for i in range(order // 2 + 1):
            low, high = model[i], model[order - i]
            model[i], model[order - i] = low + reflection * high, high + reflection * low
