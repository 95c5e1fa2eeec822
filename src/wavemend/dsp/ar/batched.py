"""Autoregressive models of many short sequences at once, real or complex, one in each row.

A model is a filter a, with a[0] = 1, whose output Σ a[k]·x[n − k] is the prediction error.
"""

from typing import Any

import numpy as np
import torch
from scipy.linalg import solveh_banded
from torch import Tensor
from torch.nn.functional import pad

from wavemend.dsp.correlation import fast_length
from wavemend.dsp.slices import replace_hole
from wavemend.dsp.stft import power
from wavemend.spans import Span

# Keeps silence from dividing by zero, and is still a normal number when squared.
TINY = 1e-100
_NOISE_FLOOR = 1e-9
_UNKNOWNS_AT_ONCE = 2**13


def burg_rows(rows: Tensor, known: Tensor, order: int) -> Tensor:
    """Burg's models, (rows, order + 1), from the errors that rest wholly on known values."""
    forward = backward = rows * known
    floor = _NOISE_FLOOR * power(forward).sum(-1, keepdim=True) + TINY
    models = rows.new_ones(len(rows), 1)
    for _ in range(order):
        known = known[:, 1:] & known[:, :-1]
        forward, backward = forward[:, 1:] * known, backward[:, :-1] * known
        energy = (power(forward) + power(backward)).sum(-1, keepdim=True) + floor
        reflection = -2 * (forward * backward.conj()).sum(-1, keepdim=True) / energy
        models = _step_up(models, reflection)
        forward, backward = forward + reflection * backward, backward + reflection.conj() * forward
    return models


def levinson_rows(rows: Tensor, order: int) -> Tensor:
    """Models, (rows, order + 1), from each row's autocorrelation by Levinson and Durbin."""
    lags = _like(rows, torch.fft.ifft(power(torch.fft.fft(rows, _size(rows, order)))))
    lags = lags[:, : order + 1].contiguous()
    error = lags[:, :1].real * (1 + _NOISE_FLOOR) + TINY
    models = rows.new_ones(len(rows), 1)
    for stage in range(1, order + 1):
        reflection = -(models * lags[:, 1 : stage + 1].flip(-1)).sum(-1, keepdim=True) / error
        models = _step_up(models, reflection)
        error = error * (1 - power(reflection))
    return models


def extrapolate_rows(past: Tensor, models: Tensor, length: int) -> Tensor:
    """The next `length` values of each row, if the prediction error stays zero."""
    order = models.shape[-1] - 1
    taps, values = -models[:, 1:].flip(-1), pad(past, (order, 0))[:, -order:]
    for _ in range(length):
        values = torch.cat([values, (taps * values[:, -order:]).sum(-1, keepdim=True)], -1)
    return values[:, order:]


def interpolate_rows(rows: Tensor, hole: Span, models: Tensor) -> Tensor:
    """The values in `hole` that minimise the prediction error xᵀQx; zeros lie past either end."""
    order = models.shape[-1] - 1
    size = _size(rows, order)
    response = power(torch.fft.fft(models, size))
    response = response + 1e-13 * response.mean(-1, keepdim=True)
    band = _like(rows, torch.fft.ifft(response.detach()))[:, : min(order + 1, hole.length)]

    def slope(values: Tensor) -> Tensor:
        spectrum = torch.fft.fft(replace_hole(rows, hole, values), size)
        return _like(rows, torch.fft.ifft(response * spectrum))[:, hole.slice]

    with torch.no_grad():
        solution = -_BandedSolve.apply(slope(torch.zeros_like(rows[:, hole.slice])), band)
    if not (torch.is_grad_enabled() and (rows.requires_grad or models.requires_grad)):
        return solution
    # A Newton step at the solution changes nothing, and its derivative is the implicit gradient.
    step = _BandedSolve.apply(slope(solution), band)
    return solution - (step - step.detach())


def _step_up(models: Tensor, reflection: Tensor) -> Tensor:
    taps = pad(models, (0, 1))
    return taps + reflection * taps.flip(-1).conj()


def _size(rows: Tensor, order: int) -> int:
    return fast_length(max(rows.shape[-1], order + 1) + order)


def _like(rows: Tensor, values: Tensor) -> Tensor:
    return values if rows.is_complex() else values.real


class _BandedSolve(torch.autograd.Function):
    """Solves each row with the Hermitian Toeplitz matrix whose first column starts with `band`."""

    @staticmethod
    def forward(ctx: Any, targets: Tensor, band: Tensor) -> Tensor:
        ctx.band = band
        length, width = targets.shape[-1], band.shape[-1]
        inside = np.add.outer(np.arange(length), np.arange(width)) < length
        step = max(1, _UNKNOWNS_AT_ONCE // length)
        solutions = []
        for columns, target in zip(band.split(step), targets.split(step), strict=True):
            # The rows' systems, set along one diagonal, are a single banded system.
            matrix = (columns.numpy(force=True)[:, None] * inside).reshape(-1, width).T
            flat = target.numpy(force=True).ravel()
            solutions.append(solveh_banded(matrix, flat, lower=True, check_finite=False))
        return targets.new_tensor(np.concatenate(solutions)).view(targets.shape)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None]:
        return _BandedSolve.apply(gradient, ctx.band), None
