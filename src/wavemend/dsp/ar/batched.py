"""Models and least-squares fills of many short signals, real or complex, one in each row."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from wavemend.dsp.ar.banded import Places, put, solve_at, toeplitz_rows
from wavemend.dsp.ar.levinson import levinson
from wavemend.dsp.compiled import Array, as_array, compiled
from wavemend.dsp.correlation import autocorrelate, convolve
from wavemend.dsp.implicit import implicit_step, needs_gradient
from wavemend.dsp.slices import cut
from wavemend.spans import Span

# Keeps silence from dividing by zero, and is still a normal number when squared.
TINY = 1e-100


def yule_walker(lags: Tensor, *, floor: float) -> tuple[Tensor, Tensor]:
    """Each row's model and its error's power, from its autocorrelation, (rows, order + 1).

    The fit expects white noise of power `floor`, relative to the signal's, on top of it.
    """
    lags = torch.cat([lags[:, :1] * (1 + floor) + TINY, lags[:, 1:]], dim=1)
    models = lags.new_tensor(_each_model(as_array(lags)))
    if needs_gradient(lags):  # The models are the implicit solution of (R·a)[1:] = 0.
        residual = _multiply(lags, models)[:, 1:]
        systems = _Systems(lags, *np.indices(residual.shape).reshape(2, -1))
        step = implicit_step(residual.flatten(), systems.solve)
        models = models - pad(step.view_as(residual), (1, 0))
    return models, (models * lags.conj()).sum(dim=1).real


def extrapolate_rows(past: Tensor, models: Tensor, length: int) -> Tensor:
    """The next `length` values of each row, if the prediction error stays zero."""
    order = models.shape[-1] - 1
    taps, values = -models[:, 1:].flip(-1), pad(past, (order, 0))[:, -order:]
    for _ in range(length):
        values = torch.cat([values, (taps * values[:, -order:]).sum(-1, keepdim=True)], -1)
    return values[:, order:]


def interpolate_rows(signals: Tensor, hole: Span, models: Tensor) -> Tensor:
    """The values in `hole` that minimise the prediction error; zeros lie past either end."""
    order = models.shape[-1] - 1
    near = cut(signals, Span(hole.start - order, hole.stop + order))
    near[:, order:-order] = 0
    rows, columns = np.indices((len(signals), hole.length)).reshape(2, -1)
    return -estimate_excess(near, models, rows, order + columns).view(-1, hole.length)


def estimate_excess(
    signals: Tensor,
    models: Tensor,
    rows: Places,
    columns: Places,
    ridge: Tensor | None = None,
    removed: Tensor | float = 0.0,
) -> Tensor:
    """What to subtract at sorted places, which keep the model's order from the ends of their row.

    This δ minimises the prediction error (x − δ)ᴴB(x − δ) plus Σ ridge·|removed + δ|². Without a
    ridge, x − δ is the least-squares fill.
    """
    bands = autocorrelate(models)
    systems = _Systems(bands, rows, columns, ridge)
    weight = 0.0 if ridge is None else ridge
    with torch.no_grad():
        excess = systems.solve(systems.rows_of(signals) - weight * removed)
    if needs_gradient(signals, models):
        at = tuple(torch.as_tensor(index, device=signals.device) for index in (rows, columns))
        slope = _multiply(bands, signals.index_put(at, -excess, accumulate=True))[at]
        excess = excess + implicit_step(slope - weight * (removed + excess), systems.solve)
    return excess


def _multiply(bands: Tensor, signals: Tensor) -> Tensor:
    """B·x for each row, with gradients."""
    order, length = bands.shape[1] - 1, signals.shape[1]
    both_sides = torch.cat([bands[:, 1:].flip(1).conj(), bands], dim=1)
    return convolve(signals, both_sides)[:, order : order + length]


class _Systems:
    """Each row's Toeplitz matrix at its columns, plus a ridge. No gradient passes through."""

    def __init__(
        self, bands: Tensor, rows: Places, columns: Places, ridge: Tensor | None = None
    ) -> None:
        cuts = np.searchsorted(rows, np.arange(len(bands) + 1))
        self._matrices = as_array(bands), np.ascontiguousarray(columns), cuts
        self._ridge = np.zeros(len(rows)) if ridge is None else as_array(ridge)

    def rows_of(self, signals: Tensor) -> Tensor:
        return signals.new_tensor(_each_product(*self._matrices, as_array(signals)))

    def solve(self, target: Tensor) -> Tensor:
        return target.new_tensor(_each_solution(*self._matrices, self._ridge, as_array(target)))


# The loops over rows are compiled too, so that threads do not queue for the GIL between them.
@compiled
def _each_model(lags: Array) -> Array:
    models = np.zeros(lags.shape, lags.dtype)
    for row in range(len(lags)):
        put(models[row], levinson(lags[row], lags.shape[1])[0])
    return models


@compiled
def _each_product(bands: Array, columns: Places, cuts: Places, signals: Array) -> Array:
    products = np.zeros(len(columns), bands.dtype)
    for row in range(len(bands)):
        own = slice(cuts[row], cuts[row + 1])
        put(products[own], toeplitz_rows(bands[row], signals[row], columns[own]))
    return products


@compiled
def _each_solution(
    bands: Array, columns: Places, cuts: Places, ridge: Array, target: Array
) -> Array:
    solutions = np.zeros(len(columns), bands.dtype)
    for row in range(len(bands)):
        own = slice(cuts[row], cuts[row + 1])
        put(solutions[own], solve_at(bands[row], columns[own], ridge[own], target[own]))
    return solutions
