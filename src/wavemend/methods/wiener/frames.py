"""One Wiener estimate of many clicks, a batch of overlapping frames at a time."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from wavemend.dsp.banded import Places, levinson, solve_at
from wavemend.dsp.burg import NOISE_FLOOR
from wavemend.dsp.compiled import as_array
from wavemend.dsp.implicit import ImplicitSolve
from wavemend.methods.concurrent import concurrently

_BATCH_SAMPLES = 2**18
_TINY = 1e-100


class Framing(NamedTuple):
    """A frame is twice `hop` long, and owns the clicks in its middle half. 4·order ≤ hop."""

    order: int
    hop: int


def corrections(
    signal: Tensor, places: Places, clicks: Tensor, variance: Tensor | None, framing: Framing
) -> Tensor:
    """What more to subtract from `signal` at sorted `places`, which lie 2·hop from its ends.

    With the signal's precision B/σ² and clicks of independent samples with variances v, the
    likeliest clicks are c + δ, where (B + D)·δ = B·x − D·c at the places, and D = diag(σ²/v).

    Args:
        signal: x, the estimate so far, (samples,).
        clicks: c, what has been subtracted so far at each place.
        variance: v. None stands for infinite, which gives the least-squares interpolation.
    """
    frames = np.unique(places // framing.hop)
    batches = np.array_split(frames, -(-len(frames) * 2 * framing.hop // _BATCH_SAMPLES))
    correct = partial(_correct, signal, places, clicks, variance, framing)
    return torch.cat(list(concurrently(correct, [batch for batch in batches if len(batch)])))


def _correct(
    signal: Tensor,
    places: Places,
    clicks: Tensor,
    variance: Tensor | None,
    framing: Framing,
    frames: Places,
) -> Tensor:
    order, hop = framing
    index = partial(torch.as_tensor, device=signal.device)
    segments = signal[hop // 2 :].unfold(0, 2 * hop, hop)[index(frames - 1)]
    response, innovation = _fit(segments, order)

    # Neighbours just outside a frame's own part are solved for with it, and then dropped.
    reach = frames[:, None] * hop + np.array([-(order // 2), hop + order // 2])
    bounds = np.searchsorted(places, reach)
    chosen = np.concatenate([np.arange(*pair) for pair in bounds])
    rows = np.repeat(np.arange(len(frames)), bounds[:, 1] - bounds[:, 0])
    columns = places[chosen] - frames[rows] * hop + hop // 2
    at, so_far = (index(rows), index(columns)), clicks[index(chosen)]
    ridge = 0 * so_far if variance is None else innovation[at[0]] / variance[index(chosen)]

    def imbalance(audio: Tensor, removed: Tensor) -> Tensor:
        return torch.fft.irfft(response * torch.fft.rfft(audio))[at] - ridge * removed

    with torch.no_grad():
        solve = _solver(torch.fft.irfft(response)[:, : order + 1], rows, columns, ridge)
        step = solve(imbalance(segments, so_far))
    if torch.is_grad_enabled() and signal.requires_grad:
        corrected = segments.index_put(at, -step, accumulate=True)
        step = step + ImplicitSolve.apply(imbalance(corrected, so_far + step), solve)
    return step[index(places[chosen] // hop == frames[rows])]


def _fit(segments: Tensor, order: int) -> tuple[Tensor, Tensor]:
    """Each frame's |A(ω)|² and σ², by the Yule-Walker equations."""
    size = segments.shape[1]
    window = torch.hann_window(size, dtype=segments.dtype, device=segments.device)
    lags = torch.fft.irfft(_squared(torch.fft.rfft(segments * window)))[:, : order + 1]
    lags = lags / window.square().sum()
    lags = torch.cat([lags[:, :1] * (1 + NOISE_FLOOR) + _TINY, lags[:, 1:]], dim=1)
    filters = lags.new_tensor(np.stack([levinson(row) for row in as_array(lags)]))
    if torch.is_grad_enabled() and lags.requires_grad:
        filters = _with_gradient(filters, lags)
    return _squared(torch.fft.rfft(filters, size)), (filters * lags).sum(dim=1)


def _squared(spectrum: Tensor) -> Tensor:
    return spectrum.real.square() + spectrum.imag.square()


def _with_gradient(filters: Tensor, lags: Tensor) -> Tensor:
    """The same filters, as the implicit solution of (R·a)[1:] = 0."""
    count, order = len(lags), lags.shape[1] - 1
    circulant = torch.cat([lags, lags[:, 1:].flip(1)], dim=1)
    spectrum = torch.fft.rfft(circulant) * torch.fft.rfft(filters, 2 * order + 1)
    imbalance = torch.fft.irfft(spectrum, 2 * order + 1)[:, 1 : order + 1]
    rows, columns = np.divmod(np.arange(count * order), order)
    solve = _solver(lags, rows, columns, lags.new_zeros(count * order))
    change = ImplicitSolve.apply(imbalance.flatten(), solve).reshape(count, order)
    return filters - torch.nn.functional.pad(change, (1, 0))


def _solver(
    bands: Tensor, rows: Places, columns: Places, ridge: Tensor
) -> Callable[[Tensor], Tensor]:
    """For each frame's Toeplitz matrix at its columns, plus the ridge."""
    cuts = np.flatnonzero(np.diff(rows)) + 1
    systems = as_array(bands), np.split(columns, cuts), np.split(as_array(ridge), cuts)

    def solve(target: Tensor) -> Tensor:
        solutions = map(solve_at, *systems, np.split(as_array(target), cuts))
        return target.new_tensor(np.concatenate(list(solutions)))

    return solve
