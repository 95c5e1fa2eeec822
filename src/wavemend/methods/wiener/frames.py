"""One Wiener estimate of many clicks, a batch of overlapping frames at a time."""

from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from wavemend.dsp.ar.banded import NOISE_FLOOR, Places, levinson, put, solve_at, toeplitz_rows
from wavemend.dsp.compiled import Array, as_array, compiled
from wavemend.dsp.correlation import autocorrelate, fast_length
from wavemend.dsp.implicit import ImplicitSolve
from wavemend.dsp.stft import power

_BATCH_SAMPLES = 2**18
_TINY = 1e-100


class FrameSizes(NamedTuple):
    """A frame is twice `hop` long, and owns the clicks in its middle half. 4·order ≤ hop."""

    order: int
    hop: int

    @classmethod
    def for_order(cls, order: int) -> "FrameSizes":
        return cls(order, 2 * fast_length(2 * order))


def corrections(
    signal: Tensor, places: Places, clicks: Tensor, variance: Tensor | None, sizes: FrameSizes
) -> Tensor:
    """What more to subtract from `signal` at sorted `places`, which keep 1.5·hop from its ends.

    With the signal's precision B/σ² and clicks of independent samples with variances v, the
    likeliest clicks are c + δ, where (B + D)·δ = B·x − D·c at the places, and D = diag(σ²/v).

    Args:
        signal: x, the estimate so far, (samples,).
        clicks: c, what has been subtracted so far at each place.
        variance: v. None stands for infinite, which gives the least-squares interpolation.
    """
    frames = np.unique(places // sizes.hop)
    batches = np.array_split(frames, -(-len(frames) * 2 * sizes.hop // _BATCH_SAMPLES))
    correct = partial(_correct, signal, places, clicks, variance, sizes)
    return torch.cat([correct(batch) for batch in batches if len(batch)])


def _correct(
    signal: Tensor,
    places: Places,
    clicks: Tensor,
    variance: Tensor | None,
    sizes: FrameSizes,
    frames: Places,
) -> Tensor:
    order, hop = sizes
    index = partial(torch.as_tensor, device=signal.device)
    segments = signal[hop // 2 :].unfold(0, 2 * hop, hop)[index(frames - 1)]
    filters, innovation = _fit(segments, order)
    bands = autocorrelate(filters.detach())

    # Neighbours just outside a frame's own part are solved for with it, and then dropped.
    reach = frames[:, None] * hop + np.array([-(order // 2), hop + order // 2])
    bounds = np.searchsorted(places, reach)
    chosen = np.concatenate([np.arange(*pair) for pair in bounds])
    rows = np.repeat(np.arange(len(frames)), bounds[:, 1] - bounds[:, 0])
    columns = places[chosen] - frames[rows] * hop + hop // 2
    at, so_far = (index(rows), index(columns)), clicks[index(chosen)]
    ridge = 0 * so_far if variance is None else innovation[at[0]] / variance[index(chosen)]

    systems = _Systems(bands, rows, columns, ridge)
    with torch.no_grad():
        step = systems.solve(systems.rows_of(segments) - ridge * so_far)
    if torch.is_grad_enabled() and signal.requires_grad:
        corrected = torch.fft.rfft(segments.index_put(at, -step, accumulate=True))
        product = torch.fft.irfft(power(torch.fft.rfft(filters, 2 * hop)) * corrected)[at]
        step = step + ImplicitSolve.apply(product - ridge * (so_far + step), systems.solve)
    return step[index(places[chosen] // hop == frames[rows])]


def _fit(segments: Tensor, order: int) -> tuple[Tensor, Tensor]:
    """Each frame's prediction-error filter and σ², by the Yule-Walker equations."""
    size = segments.shape[1]
    window = torch.hann_window(size, dtype=segments.dtype, device=segments.device)
    lags = torch.fft.irfft(power(torch.fft.rfft(segments * window)))[:, : order + 1]
    lags = lags / window.square().sum()
    lags = torch.cat([lags[:, :1] * (1 + NOISE_FLOOR) + _TINY, lags[:, 1:]], dim=1)
    filters = lags.new_tensor(_each_filter(as_array(lags)))
    if torch.is_grad_enabled() and lags.requires_grad:
        filters = _with_gradient(filters, lags)
    return filters, (filters * lags).sum(dim=1)


def _with_gradient(filters: Tensor, lags: Tensor) -> Tensor:
    """The same filters, as the implicit solution of (R·a)[1:] = 0."""
    count, order = len(lags), lags.shape[1] - 1
    circulant = torch.cat([lags, lags[:, 1:].flip(1)], dim=1)
    spectrum = torch.fft.rfft(circulant) * torch.fft.rfft(filters, 2 * order + 1)
    imbalance = torch.fft.irfft(spectrum, 2 * order + 1)[:, 1 : order + 1]
    rows, columns = np.divmod(np.arange(count * order), order)
    solve = _Systems(lags, rows, columns, lags.new_zeros(count * order)).solve
    change = ImplicitSolve.apply(imbalance.flatten(), solve).reshape(count, order)
    return filters - torch.nn.functional.pad(change, (1, 0))


class _Systems:
    """Each frame's Toeplitz matrix at its columns, plus a ridge. No gradient passes through."""

    def __init__(self, bands: Tensor, rows: Places, columns: Places, ridge: Tensor) -> None:
        cuts = np.searchsorted(rows, np.arange(len(bands) + 1))
        self._matrices = as_array(bands), np.ascontiguousarray(columns), cuts
        self._ridge = as_array(ridge)

    def rows_of(self, segments: Tensor) -> Tensor:
        return segments.new_tensor(_each_product(*self._matrices, as_array(segments)))

    def solve(self, target: Tensor) -> Tensor:
        return target.new_tensor(_each_solution(*self._matrices, self._ridge, as_array(target)))


# The loops over frames are compiled too, so that threads do not queue for the GIL between them.
@compiled
def _each_filter(lags: Array) -> Array:
    filters = np.zeros(lags.shape)
    for row in range(len(lags)):
        put(filters[row], levinson(lags[row]))
    return filters


@compiled
def _each_product(bands: Array, columns: Places, cuts: Places, segments: Array) -> Array:
    products = np.zeros(len(columns))
    for row in range(len(bands)):
        own = slice(cuts[row], cuts[row + 1])
        put(products[own], toeplitz_rows(bands[row], segments[row], columns[own]))
    return products


@compiled
def _each_solution(
    bands: Array, columns: Places, cuts: Places, ridge: Array, target: Array
) -> Array:
    solutions = np.zeros(len(columns))
    for row in range(len(bands)):
        own = slice(cuts[row], cuts[row + 1])
        put(solutions[own], solve_at(bands[row], columns[own], ridge[own], target[own]))
    return solutions
