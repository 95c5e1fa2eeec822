"""Continuing a signal with an autoregressive model."""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from wavemend.dsp.ar.burg import burg
from wavemend.dsp.compiled import Array, Mask, as_array, compiled, dot
from wavemend.dsp.correlation import convolve, correlate
from wavemend.spans import Span, runs

_BLOCK = 1536  # samples


def all_pole(excitation: Tensor, model: Tensor) -> Tensor:
    """The y with Σ model[k]·y[n − k] = excitation[n], starting from rest."""
    return _AllPole.apply(excitation, model)


def extrapolate(past: Tensor, model: Tensor, length: int) -> Tensor:
    """The next `length` samples, if the prediction error stays zero."""
    order = len(model) - 1
    if order == 0:
        return past.new_zeros(length)
    # At a high order, what earlier blocks contribute is far cheaper by FFT than sample by sample.
    block = _BLOCK if order > _BLOCK else max(1, length)
    state, blocks = past[-order:], [past.new_zeros(0)]
    for start in range(0, length, block):
        size = min(block, length - start)
        carried = convolve(state, model)[len(state) :][:size]
        blocks.append(all_pole(pad(-carried, (0, size - len(carried))), model[:size]))
        state = torch.cat([state, blocks[-1]])[-order:]
    return torch.cat(blocks)


def predict(past: Tensor, known: Mask, order: int, length: int) -> Tensor:
    """Fit a model to the known samples of `past`, and continue its last intact stretch."""
    return extrapolate(past, burg(past, min(order, runs(known)[-1].length), known), length)


def extrapolate_gaps(signal: Tensor, missing: Mask, order: int, context: int) -> Tensor:
    """Fill each gap by prediction from both sides, crossfaded by cos² (Kauppinen and Roth)."""
    filled = signal.clone()
    if not missing.all():
        for gap in runs(missing):
            filled[gap.slice] = crossfade(*predict_sides(signal, missing, gap, order, context))
    return filled


def predict_sides(
    signal: Tensor, missing: Mask, gap: Span, order: int, context: int
) -> tuple[Tensor, Tensor]:
    """A gap as predicted forwards and backwards. At an end of the signal, one serves for both."""
    around = gap.widened(context, len(signal))
    before, after = Span(around.start, gap.start).slice, Span(gap.stop, around.stop).slice
    sides = []
    if gap.start > 0:
        sides.append(predict(signal[before], ~missing[before], order, gap.length))
    if gap.stop < len(signal):
        future = signal[after].flip(0), ~missing[after][::-1]
        sides.append(predict(*future, order, gap.length).flip(0))
    return sides[0], sides[-1]


def crossfade(outgoing: Tensor, incoming: Tensor) -> Tensor:
    """From one signal to the other along the last axis, with weights cos² and sin²."""
    length = outgoing.shape[-1]
    angle = torch.linspace(
        0, torch.pi / 2, length + 2, dtype=outgoing.dtype, device=outgoing.device
    )
    return torch.lerp(outgoing, incoming, angle[1:-1].sin().square())


class _AllPole(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, excitation: Tensor, model: Tensor) -> Tensor:
        output = excitation.new_tensor(_recurse(as_array(excitation), as_array(model)))
        ctx.save_for_backward(output, model)
        return output

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, Tensor]:
        output, model = ctx.saved_tensors
        # The adjoint of a causal filter is that filter in reversed time.
        adjoint = all_pole(gradient.flip(0), model).flip(0)
        return adjoint, -correlate(pad(adjoint, (0, len(model))), output)[: len(model)]


@compiled
def _recurse(excitation: Array, model: Array) -> Array:
    order, taps = len(model) - 1, model[:0:-1].copy()
    output = np.zeros(order + len(excitation))
    for n in range(len(excitation)):
        output[order + n] = (excitation[n] - dot(taps, output[n : order + n])) / model[0]
    return output[order:]
