"""Burg's estimate of an autoregressive model."""

from functools import partial
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import pad

from wavemend.dsp.ar.levinson import NOISE_FLOOR
from wavemend.dsp.compiled import Array, Mask, as_array, compiled, dot
from wavemend.spans import runs

_TINY = 1e-200  # keeps silence from dividing by zero


def burg(
    signal: Tensor, order: int, known: Mask | None = None, *, floor: float = NOISE_FLOOR
) -> Tensor:
    """The model of one signal, which is always stable.

    Args:
        signal: Real, (samples,).
        order: Lowered until the data offer as many equations as there are coefficients.
        known: Only errors that rest wholly on these samples are counted.
        floor: The fit expects white noise of this power, relative to the signal's, on top of it.
    """
    known = np.ones(len(signal), bool) if known is None else known
    return _Burg.apply(signal, order, known, floor)


def burg_rows(rows: Tensor, order: int, known: Tensor, *, floor: float = NOISE_FLOOR) -> Tensor:
    """The same recursion in torch, for many short signals along the last axis, at a fixed order."""
    total = partial(torch.sum, dim=-1, keepdim=True)
    forward = backward = rows * known
    noise = floor * total(forward.square()) / total(known).clamp(min=1)
    models = rows.new_ones(*rows.shape[:-1], 1)
    for _ in range(order):
        known = known[..., 1:] & known[..., :-1]
        forward, backward = forward[..., 1:] * known, backward[..., :-1] * known
        taps, expected = pad(models, (0, 1)), total(known) * noise
        cross = total(forward * backward) + expected * total(taps * taps.flip(-1))
        energy = total(forward.square() + backward.square()) + 2 * expected * total(taps.square())
        k = -2 * cross / (energy + _TINY)
        models = taps + k * taps.flip(-1)
        forward, backward = forward + k * backward, backward + k * forward
    return models


class _Burg(torch.autograd.Function):
    """A compiled forward pass; the backward pass replays the same recursion in torch."""

    @staticmethod
    def forward(ctx: Any, signal: Tensor, order: int, known: Mask, floor: float) -> Tensor:
        ctx.save_for_backward(signal)
        ctx.known, ctx.floor = known, floor
        stretches = np.array(runs(known), np.int64).reshape(-1, 2)
        return signal.new_tensor(burg_stretches(as_array(signal), order, stretches, floor))

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        signal = ctx.saved_tensors[0].detach().requires_grad_()
        if len(gradient) == 1:
            return (None,) * 4
        known = torch.as_tensor(ctx.known.copy(), device=signal.device)
        with torch.enable_grad():
            model = burg_rows(signal, len(gradient) - 1, known, floor=ctx.floor)
        return torch.autograd.grad(model, signal, gradient)[0], None, None, None


@compiled
def burg_stretches(signal: Array, order: int, stretches: NDArray[np.int64], floor: float) -> Array:
    """`burg` for compiled code, on the stretches whose starts and stops are given."""
    order = _supported_order(stretches, order)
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
        _reflect(taps, mirrored_taps, k)
        for start, stop in stretches:
            if stop - start > m:
                _reflect(forward[start + m : stop], backward[start : stop - m], k)
    return model


@compiled
def _supported_order(stretches: NDArray[np.int64], order: int) -> int:
    """The largest m ≤ order with Σ max(0, length − m) ≥ m, by bisection."""
    low, high = 0, order
    while low < high:
        middle, equations = (low + high + 1) // 2, 0
        for start, stop in stretches:
            equations += max(0, stop - start - middle)
        low, high = (middle, high) if equations >= middle else (low, middle - 1)
    return low


@compiled
def _moments(first: Array, second: Array) -> tuple[float, float]:
    product, squares = 0.0, 0.0
    for i in range(len(first)):
        product += first[i] * second[i]
        squares += first[i] * first[i] + second[i] * second[i]
    return product, squares


@compiled
def _reflect(forward: Array, backward: Array, coefficient: float) -> None:
    """One stage of a lattice filter, in place."""
    for i in range(len(forward)):
        ahead, behind = forward[i], backward[i]
        forward[i] = ahead + coefficient * behind
        backward[i] = behind + coefficient * ahead
