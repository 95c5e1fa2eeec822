"""Burg's estimate of an autoregressive model."""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import pad

from wavemend.dsp.ar.banded import NOISE_FLOOR
from wavemend.dsp.compiled import Array, as_array, compiled, dot, reflect
from wavemend.spans import runs

_TINY = 1e-200


def burg(
    signal: Tensor,
    order: int,
    known: NDArray[np.bool_] | None = None,
    *,
    floor: float = NOISE_FLOOR,
) -> Tensor:
    """The stable filter a, with a[0] = 1, whose output Σ a[k]·x[n − k] is the prediction error.

    Args:
        signal: Real, (samples,).
        order: Lowered until the data offer as many equations as there are coefficients.
        known: Only errors that rest wholly on these samples are counted.
        floor: The fit expects white noise of this power, relative to the signal's, on top of it.
    """
    if known is None:
        known = np.ones(len(signal), bool)
    stretches = np.array(runs(known), np.int64).reshape(-1, 2)
    order = _supported_order(stretches[:, 1] - stretches[:, 0], order)
    return _Burg.apply(signal, order, known, stretches, floor)


def _supported_order(lengths: NDArray[np.int64], order: int) -> int:
    """The largest m ≤ order with Σ max(0, length − m) ≥ m: the best bound of the k longest."""
    totals = np.cumsum(np.sort(lengths)[::-1])
    return int(min(order, (totals // np.arange(2, len(totals) + 2)).max(initial=0)))


class _Burg(torch.autograd.Function):
    """A compiled forward pass; the backward pass replays the same recursion in torch."""

    @staticmethod
    def forward(
        ctx: Any,
        signal: Tensor,
        order: int,
        known: NDArray[np.bool_],
        stretches: NDArray[np.int64],
        floor: float,
    ) -> Tensor:
        ctx.save_for_backward(signal)
        ctx.settings = order, known, floor
        return signal.new_tensor(_lattice(as_array(signal), order, stretches, floor))

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        signal = ctx.saved_tensors[0].detach().requires_grad_()
        if len(gradient) == 1:
            return (None,) * 5
        with torch.enable_grad():
            model = _lattice_in_torch(signal, *ctx.settings)
        return torch.autograd.grad(model, signal, gradient)[0], None, None, None, None


@compiled
def _lattice(signal: Array, order: int, stretches: NDArray[np.int64], floor: float) -> Array:
    forward, backward = signal.copy(), signal.copy()
    model, mirrored = np.zeros(order + 1), np.zeros(order + 1)
    model[0] = mirrored[order] = 1.0
    energy, count = 0.0, 0
    for start, stop in stretches:
        energy += dot(signal[start:stop], signal[start:stop])
        count += stop - start
    noise = floor * energy / max(count, 1)
    for m in range(1, order + 1):
        cross, energy, count = 0.0, _TINY, 0
        for start, stop in stretches:
            if stop - start > m:
                product, squares = _moments(forward[start + m : stop], backward[start : stop - m])
                cross, energy, count = cross + product, energy + squares, count + stop - start - m
        taps, mirrored_taps = model[: m + 1], mirrored[order - m :]
        product, squares = _moments(taps, mirrored_taps)
        k = -2 * (cross + count * noise * product) / (energy + count * noise * squares)
        reflect(taps, mirrored_taps, k)
        for start, stop in stretches:
            if stop - start > m:
                reflect(forward[start + m : stop], backward[start : stop - m], k)
    return model


@compiled
def _moments(first: Array, second: Array) -> tuple[float, float]:
    product, squares = 0.0, 0.0
    for i in range(len(first)):
        product += first[i] * second[i]
        squares += first[i] * first[i] + second[i] * second[i]
    return product, squares


def _lattice_in_torch(signal: Tensor, order: int, known: NDArray[np.bool_], floor: float) -> Tensor:
    valid = torch.as_tensor(known, device=signal.device)
    forward = backward = signal * valid
    noise = floor * forward.square().sum() / valid.sum()
    model = signal.new_ones(1)
    for _ in range(order):
        valid = valid[1:] & valid[:-1]
        forward, backward = forward[1:] * valid, backward[:-1] * valid
        taps, expected = pad(model, (0, 1)), valid.sum() * noise
        cross = forward @ backward + expected * (taps @ taps.flip(0))
        energy = forward @ forward + backward @ backward + 2 * expected * (taps @ taps)
        k = -2 * cross / (energy + _TINY)
        model = taps + k * taps.flip(0)
        forward, backward = forward + k * backward, backward + k * forward
    return model
