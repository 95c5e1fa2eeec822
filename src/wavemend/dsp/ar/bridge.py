"""Fitting a model around one gap and filling it, for many rows at a time.

A short gap takes little arithmetic, and nearly all the time of `interpolation` goes into calls to
torch. So most of it is compiled here, and torch does the same only when gradients are needed.
"""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from wavemend.dsp.ar.banded import autocorrelation, put
from wavemend.dsp.ar.burg import burg, burg_stretches
from wavemend.dsp.ar.extrapolation import extrapolate
from wavemend.dsp.ar.interpolation import interpolate
from wavemend.dsp.ar.levinson import NOISE_FLOOR
from wavemend.dsp.ar.toeplitz import ToeplitzInverse
from wavemend.dsp.compiled import Array, Mask, as_array, compiled, dot
from wavemend.dsp.implicit import needs_gradient
from wavemend.spans import Span


def bridge(
    rows: Tensor, fitted: Mask, gap: Span, orders: NDArray[np.int64], beyond: int
) -> tuple[Tensor, Tensor]:
    """The least-squares fill of `gap` in each of (rows, samples), and a trial of each model.

    Args:
        rows: Every sample outside the gap is taken as it is.
        fitted: The samples to which each row's model is fitted, which may include the gap's.
        orders: Lowered to half of the fitted samples, and to what lies on each side of the gap.
        beyond: The length of the trial.

    Returns:
        The fills, and (rows, side, `beyond`): each side as it is predicted from the other.
    """
    room = min(gap.start, rows.shape[1] - gap.stop) - 1
    orders = np.minimum(np.minimum(orders, fitted.sum(axis=1) // 2), room)
    if needs_gradient(rows):
        jobs = zip(rows, fitted, orders.tolist(), strict=True)
        fills, trials = zip(*(_bridge_in_torch(*job, gap, beyond) for job in jobs), strict=True)
        return torch.stack(fills), torch.stack(trials)
    bands, pulls, tried = _normal_equations(as_array(rows), fitted, orders, *gap, beyond)
    inverse = ToeplitzInverse(rows.new_tensor(bands), gap.length)
    return inverse(rows.new_tensor(pulls)), rows.new_tensor(tried)


def _bridge_in_torch(
    row: Tensor, fitted: Mask, order: int, gap: Span, beyond: int
) -> tuple[Tensor, Tensor]:
    model, missing = burg(row, order, fitted), np.zeros(len(row), bool)
    missing[gap.slice] = True
    before = extrapolate(row[gap.stop :].flip(0), model, gap.length + beyond)[-beyond:].flip(0)
    after = extrapolate(row[: gap.start], model, gap.length + beyond)[-beyond:]
    return interpolate(row, missing, model)[gap.slice], torch.stack([before, after])


@compiled
def _normal_equations(
    rows: Array, fitted: Mask, orders: NDArray[np.int64], start: int, stop: int, beyond: int
) -> tuple[Array, Array, Array]:
    """Each row's Toeplitz band and right-hand side, and its trial."""
    count, length = len(rows), stop - start
    bands, pulls = np.zeros((count, orders.max() + 1)), np.zeros((count, length))
    trials = np.zeros((count, 2, beyond))
    for row in range(count):
        model = burg_stretches(rows[row], orders[row], _stretches(fitted[row]), NOISE_FLOOR)
        order = len(model) - 1
        past = rows[row, start - order : start].copy()
        future = rows[row, stop : stop + order][::-1].copy()
        band = autocorrelation(model, order)
        put(bands[row], band)
        falling = band[:0:-1].copy()
        for i in range(min(order, length)):
            pulls[row, i] -= dot(past[i:], falling)
            pulls[row, length - 1 - i] -= dot(future[i:], falling)
        put(trials[row, 0], _run_on(future, model, length + beyond)[length:][::-1].copy())
        put(trials[row, 1], _run_on(past, model, length + beyond)[length:])
    return bands, pulls, trials


@compiled
def _stretches(mask: Mask) -> NDArray[np.int64]:
    """The start and stop of each run of true values."""
    edges, count = np.zeros(len(mask) + 2, np.int64), 0
    for i in range(len(mask) + 1):
        if (i < len(mask) and mask[i]) != (count % 2 == 1):
            edges[count], count = i, count + 1
    return edges[:count].reshape(-1, 2)


@compiled
def _run_on(past: Array, model: Array, length: int) -> Array:
    order, taps = len(past), model[:0:-1].copy()
    signal = np.zeros(order + length)
    put(signal, past)
    for n in range(length):
        signal[order + n] = -dot(taps, signal[n:])
    return signal[order:]
