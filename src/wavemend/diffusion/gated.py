"""The arithmetic of a gated convolution layer, in which the network spends nearly all its time.

Features are (batch, channels, frequency, time), and run fastest with the channels last in memory.
`scale` and `gate` are (batch, channels).
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor

from wavemend.errors import WavemendError

NORM_GROUPS = 8
ROOT_HALF = math.sqrt(0.5)

_EPSILON = 1e-7
# Keeps the gradient of the square root finite in silence.
_LEAST_VARIANCE = 1e-30
_aten = torch.ops.aten


def convolve(features: Tensor, weight: Tensor, dilation: int) -> Tensor:
    """A convolution that keeps the size and type of its input, dilated along frequency."""
    stride, padding, spacing = _geometry(weight, dilation)
    return F.conv2d(features, weight.to(features.dtype), None, stride, padding, spacing)


def normalise(features: Tensor, scale: Tensor) -> Tensor:
    """Divide each group of channels by its standard deviation, leaving the mean in, and scale."""
    precise = features.to(_precise(features))
    sums = [_group(power.sum(dim=(2, 3))) for power in (precise, precise * precise)]
    _, deviation = _moments(sums[0], sums[1], _group_size(features))
    factor = (_group(scale) / (deviation + _EPSILON)).flatten(1)
    return features * factor.to(features.dtype)[..., None, None]


def add_gated(features: Tensor, update: Tensor, gate: Tensor) -> Tensor:
    """(features + update·gate) / √2."""
    return torch.addcmul(features, update, gate.to(features.dtype)[..., None, None]) * ROOT_HALF


def gated_convolution(
    features: Tensor, scale: Tensor, weight: Tensor, gate: Tensor, dilation: int
) -> Tensor:
    """(h + gate·(weight ∗ GELU(normalise(h, scale)))) / √2, dilated along frequency."""
    return _InPlace.apply(features, scale, weight, gate, dilation)


def compiled_gated_convolution(
    features: Tensor, scale: Tensor, weight: Tensor, gate: Tensor, dilation: int
) -> Tensor:
    """The same, with the steps on each side of the convolution fused. It has no second derivative.

    The convolution stays outside, so that one pair of kernels serves every size and dilation.
    """
    try:
        update = convolve(_compile(_activate)(features, scale), weight, dilation)
        return _compile(add_gated)(features, update, gate)
    except torch._dynamo.exc.ShortenTraceback as error:
        cause = str(getattr(error, "inner_exception", error)).partition("\n")[0]
        raise WavemendError(f"torch.compile failed ({cause}); set compile=false") from error


@cache
def _compile(function: Callable[..., Tensor]) -> Callable[..., Tensor]:
    return torch.compile(function, dynamic=True)


def _activate(features: Tensor, scale: Tensor) -> Tensor:
    return F.gelu(normalise(features, scale))


class _InPlace(torch.autograd.Function):
    """The layer in few buffers. With frozen weights, its input is the only large tensor it keeps.

    It works on rows, (batch, frequency, time·channels), which vectorise where 8 channels would not.
    """

    @staticmethod
    def forward(
        ctx: Any, features: Tensor, scale: Tensor, weight: Tensor, gate: Tensor, dilation: int
    ) -> Tensor:
        rows, channels = _rows(features), features.shape[1]
        # Squares would overflow float16, but not bfloat16.
        wide = rows.float() if rows.dtype == torch.float16 else rows
        totals, squares = _channel_sums(wide, channels), _channel_sums(wide * wide, channels)
        mean, deviation = _moments(totals, squares, _group_size(features))
        factor = _repeat_along_row(_group(scale) / (deviation + _EPSILON), features)
        opening = _repeat_along_row(_group(gate * ROOT_HALF), features)

        activated = _planes(_aten.gelu_(rows * factor), channels)
        update = _rows(convolve(activated, weight, dilation))

        _, _, learns_weight, learns_gate, _ = ctx.needs_input_grad
        kept = (activated if learns_weight else None, update if learns_gate else None)
        ctx.save_for_backward(
            features, scale, weight, gate, mean, deviation, factor, opening, *kept
        )
        ctx.dilation = dilation
        result = update * opening if learns_gate else update.mul_(opening)
        return _planes(result.add_(rows, alpha=ROOT_HALF), channels)

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor | None, ...]:
        *inputs, mean, deviation, factor, opening, activated, update = ctx.saved_tensors
        if torch.is_grad_enabled():
            return *_differentiable_gradients(inputs, ctx.dilation, upstream), None
        features, scale, weight, _ = inputs
        rows, upstream, channels = _rows(features), _rows(upstream), features.shape[1]
        scratch, to_gate = torch.empty_like(rows, memory_format=torch.contiguous_format), None
        if update is not None:
            to_gate = _channel_sums(torch.mul(upstream, update, out=scratch), channels)
            to_gate = ROOT_HALF * to_gate.flatten(1)

        to_update = _planes(torch.mul(upstream, opening, out=scratch), channels)
        to_activated, to_weight = _convolution_gradients(to_update, activated, weight, ctx.dilation)
        gradient, divisor = _rows(to_activated), deviation + _EPSILON
        _aten.gelu_backward(gradient, torch.mul(rows, factor, out=scratch), grad_input=gradient)
        to_scale = _channel_sums(torch.mul(gradient, rows, out=scratch), channels) / divisor

        # ∂deviation/∂h = (h − mean) / ((n − 1)·deviation), for the n values of a group.
        to_deviation = (to_scale * _group(scale)).sum(dim=2, keepdim=True) / -divisor
        slope = to_deviation / (deviation * max(1, _group_size(features) - 1))
        gradient.mul_(factor).addcmul_(rows, _repeat_along_row(slope, features))
        gradient.sub_(_repeat_along_row(slope * mean, features)).add_(upstream, alpha=ROOT_HALF)
        return _planes(gradient, channels), to_scale.flatten(1), to_weight, to_gate, None


def _differentiable_gradients(
    inputs: list[Tensor], dilation: int, upstream: Tensor
) -> tuple[Tensor, ...]:
    def layer(features: Tensor, scale: Tensor, weight: Tensor, gate: Tensor) -> Tensor:
        return add_gated(features, convolve(_activate(features, scale), weight, dilation), gate)

    return torch.autograd.functional.vjp(layer, tuple(inputs), upstream, create_graph=True)[1]


def _convolution_gradients(
    upstream: Tensor, activated: Tensor | None, weight: Tensor, dilation: int
) -> tuple[Tensor, Tensor | None]:
    """To the input, which takes only its shape, and to the weight if the input is given."""
    stride, padding, spacing = _geometry(weight, dilation)
    to_input, to_weight, _ = _aten.convolution_backward(
        upstream,
        upstream if activated is None else activated,
        weight.to(upstream.dtype),
        bias_sizes=None,
        stride=stride,
        padding=padding,
        dilation=spacing,
        transposed=False,
        output_padding=(0, 0),
        groups=1,
        output_mask=(True, activated is not None, False),
    )
    return to_input, None if activated is None else to_weight


def _geometry(weight: Tensor, dilation: int) -> tuple[tuple[int, int], ...]:
    """The stride, padding and dilation that keep the size."""
    bins, frames = weight.shape[2:]
    # Dilating a single tap changes nothing, but keeps PyTorch from choosing its slow CPU kernel.
    spacing = 2 if frames == 1 and weight.is_cpu else 1
    return (1, 1), (dilation * (bins // 2), frames // 2), (dilation, spacing)


def _moments(totals: Tensor, squares: Tensor, count: int) -> tuple[Tensor, Tensor]:
    """Each group's mean and unbiased deviation, (batch, groups, 1), from its channels' sums."""
    mean = totals.sum(dim=2, keepdim=True) / count
    spread = torch.addcmul(squares.sum(dim=2, keepdim=True), mean, mean, value=-count)
    return mean, (spread / max(1, count - 1)).clamp_min(_LEAST_VARIANCE).sqrt()


def _group_size(features: Tensor) -> int:
    _, channels, bins, frames = features.shape
    return channels // NORM_GROUPS * bins * frames


def _precise(tensor: Tensor) -> torch.dtype:
    return torch.promote_types(tensor.dtype, torch.float32)


def _group(values: Tensor) -> Tensor:
    """(batch, channels) as (batch, groups, channels in a group)."""
    return values.reshape(values.shape[0], NORM_GROUPS, -1)


def _channel_sums(rows: Tensor, channels: int) -> Tensor:
    """Grouped. The first sum, along frequency, is the one that vectorises well."""
    frames = rows.sum(dim=1).view(rows.shape[0], -1, NORM_GROUPS, channels // NORM_GROUPS)
    return frames.sum(dim=1, dtype=_precise(rows))


def _rows(features: Tensor) -> Tensor:
    return features.permute(0, 2, 3, 1).flatten(2)


def _planes(rows: Tensor, channels: int) -> Tensor:
    return rows.view(*rows.shape[:2], -1, channels).permute(0, 3, 1, 2)


def _repeat_along_row(grouped: Tensor, features: Tensor) -> Tensor:
    """A value for each group or each grouped channel, repeated to the length of a row."""
    batch, channels, _, frames = features.shape
    row = features.new_empty(batch, frames, NORM_GROUPS, channels // NORM_GROUPS)
    return row.copy_(grouped.unsqueeze(1)).view(batch, 1, -1)
