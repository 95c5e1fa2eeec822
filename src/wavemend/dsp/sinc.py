"""Reading a signal between its samples."""

from functools import cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

from wavemend.dsp.compiled import Array, as_array, compiled, dot

# A Kaiser-windowed sinc of 32 taps is accurate to about 80 dB up to 0.8 of the Nyquist frequency.
REACH = 16
_BETA = 9.0
_PHASES = 256


def read_at(audio: Tensor, positions: Array) -> Tensor:
    """x(positions) for audio (channels, samples), which is silent beyond its ends.

    Gradients reach the audio; the positions are constants.
    """
    return _Read.apply(audio, positions)


def read_array_at(signal: Array, positions: Array) -> Array:
    """`read_at` for one channel, outside torch."""
    return _gather(np.pad(signal, 2 * REACH), positions, sinc_kernels())


class _Read(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, audio: Tensor, positions: Array) -> Tensor:
        ctx.positions, ctx.padded = positions, audio.shape[1] + 4 * REACH
        rows = np.stack([read_array_at(row, positions) for row in as_array(audio)])
        return torch.from_numpy(rows).to(audio)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None]:
        rows = [
            _scatter(row, ctx.positions, sinc_kernels(), ctx.padded) for row in as_array(gradient)
        ]
        return torch.from_numpy(np.stack(rows)[:, 2 * REACH : -2 * REACH]).to(gradient), None


@cache
def sinc_kernels() -> Array:
    """The taps for each fraction of a sample from 0 to 1."""
    distance = np.arange(1 - REACH, REACH + 1) - np.linspace(0, 1, _PHASES + 1)[:, None]
    return np.sinc(distance) * np.i0(_BETA * np.sqrt(1 - (distance / REACH) ** 2)) / np.i0(_BETA)


@compiled
def _locate(position: float) -> tuple[int, int, float]:
    """The first tap's place in the padded signal, the kernel, and the share of the next kernel."""
    whole = np.floor(position)
    fraction = (position - whole) * _PHASES
    phase = min(int(fraction), _PHASES - 1)
    return int(whole) + REACH + 1, phase, fraction - phase


@compiled
def read_sample_at(padded: Array, position: float, kernels: Array) -> float:
    """One value, for compiled code. `padded` has 2·REACH zeros on each side of the signal."""
    first, phase, share = _locate(position)
    if not 0 <= first <= len(padded) - 2 * REACH:
        return 0.0
    near = padded[first : first + 2 * REACH]
    below, above = dot(near, kernels[phase]), dot(near, kernels[phase + 1])
    return below + share * (above - below)


@compiled
def _gather(padded: Array, positions: Array, kernels: Array) -> Array:
    values = np.zeros(len(positions))
    for n in range(len(positions)):
        values[n] = read_sample_at(padded, positions[n], kernels)
    return values


@compiled
def _scatter(values: Array, positions: Array, kernels: Array, length: int) -> Array:
    """The adjoint of `_gather`."""
    padded = np.zeros(length)
    for n in range(len(positions)):
        first, phase, share = _locate(positions[n])
        if 0 <= first <= length - 2 * REACH:
            for k in range(2 * REACH):
                tap = (1 - share) * kernels[phase, k] + share * kernels[phase + 1, k]
                padded[first + k] += tap * values[n]
    return padded
