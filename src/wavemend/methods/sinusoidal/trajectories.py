"""Interpolating trajectories of amplitude and frequency (Sections 2.1 to 2.4).

Each function takes `values` and `known`, both (partials, frames), and returns the values in the
hole. A trajectory may be known on one side only.
"""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn.functional import pad

from wavemend.dsp.ar.batched import TINY, extrapolate_rows, interpolate_rows
from wavemend.dsp.ar.burg import burg_rows
from wavemend.dsp.ar.extrapolation import crossfade
from wavemend.dsp.correlation import fast_length
from wavemend.dsp.stft import power
from wavemend.methods.multiband.grid import line_between_sides, nearness
from wavemend.spans import Span

Interpolator = Callable[[Tensor, Tensor, Span], Tensor]

# Sizes are in frames.
_ORDER = 12
_HALF_LIFE = 24
_OFFSET_HALF_LIFE = 4
_JUNCTION = 8
# More would fit the errors of measurement (Section 2.3).
_DFT_ITERATIONS = 2
_DFT_OVERSAMPLING = 8
_DFT_RIDGE = 0.01  # of the total weight: keeps a sinusoid near 0 Hz from growing huge
_NOISE_FLOOR = 1e-9  # of a trajectory's power, so that a smooth one's fit is stable


def sides(known: Tensor, hole: Span) -> tuple[Tensor, Tensor]:
    """Whether each trajectory is known before the hole, and after it; both (partials, 1)."""
    return known[:, : hole.start].any(-1, keepdim=True), known[:, hole.stop :].any(-1, keepdim=True)


def by_lpc(values: Tensor, known: Tensor, hole: Span) -> Tensor:
    """Burg prediction from each side, crossfaded (Lagrange et al., 2005)."""
    forward, backward = _predictions(values, known, hole, hole.length)
    before, after = sides(known, hole)
    return crossfade(torch.where(before, forward, backward), torch.where(after, backward, forward))


def by_lsar(values: Tensor, known: Tensor, hole: Span) -> Tensor:
    """The least prediction error under one model of both sides."""
    trend = _trend(values, known, hole)
    rest = (values - trend) * known
    return trend[:, hole.slice] + interpolate_rows(rest, hole, _fit(rest, known))


def by_dft(values: Tensor, known: Tensor, hole: Span) -> Tensor:
    """The few sinusoids that lower the weighted error most, found one at a time (Eq. 4 to 6)."""
    weights = known * nearness(values, hole, _HALF_LIFE)
    weights = weights / weights.sum(-1, keepdim=True)
    size = fast_length(_DFT_OVERSAMPLING * values.shape[-1])
    angles = _index(values) * (2 * torch.pi / size)
    ridge = _DFT_RIDGE * torch.eye(2, dtype=values.dtype, device=values.device)
    fitted = _trend(values, known, hole)
    for _ in range(_DFT_ITERATIONS):
        error = weights * (values - fitted)
        angle = power(torch.fft.rfft(error.detach(), size)).argmax(-1, keepdim=True) * angles
        basis = torch.stack([angle.cos(), angle.sin()], -1)
        gram = basis.mT @ (weights[..., None] * basis) + ridge
        fitted = fitted + (basis @ torch.linalg.solve(gram, basis.mT @ error[..., None]))[..., 0]
    return fitted[:, hole.slice]


INTERPOLATORS: dict[str, Interpolator] = {"lpc": by_lpc, "lsar": by_lsar, "dft": by_dft}


def interpolate_jointly(
    interpolate: Interpolator, reliability: Tensor, values: Tensor, known: Tensor, hole: Span
) -> Tensor:
    """Interpolate the mean log-frequency trajectory, and shift it to each partial (Section 2.4).

    Partials start at different times, so it is their steps that are averaged, with the weights
    `reliability`, (partials, 1). The whole hole counts as one step.
    """
    anywhere = known.any(0)
    linked = known[:, anywhere][:, 1:] & known[:, anywhere][:, :-1]
    weights = linked * reliability
    steps = (weights * values[:, anywhere].diff()).sum(0) / (weights.sum(0) + TINY)
    mean = torch.zeros_like(values[0]).masked_scatter(anywhere, pad(steps.cumsum(0), (1, 0)))
    near = known * nearness(values, hole, _OFFSET_HALF_LIFE)
    shifts = line_between_sides(values - mean, near, hole)
    return interpolate(mean[None], anywhere[None], hole) + shifts[:, hole.slice]


def join_ends(fill: Tensor, values: Tensor, known: Tensor, hole: Span) -> Tensor:
    """Crossfade the ends of `fill` with LPC predictions, which join on smoothly (Fig. 6)."""
    length = min(_JUNCTION, hole.length // 2)
    forward, backward = _predictions(values, known, hole, length)
    before, after = sides(known, hole)
    head, middle, tail = fill.tensor_split([length, hole.length - length], -1)
    head = torch.where(before, crossfade(forward, head), head)
    return torch.cat([head, middle, torch.where(after, crossfade(tail, backward), tail)], -1)


def _predictions(values: Tensor, known: Tensor, hole: Span, length: int) -> tuple[Tensor, Tensor]:
    """The first `length` values of the hole as the past predicts them, and the last likewise."""
    trend = _trend(values, known, hole)
    rest = (values - trend) * known

    def predict(past: Tensor, usable: Tensor) -> Tensor:
        return extrapolate_rows(past, _fit(past, usable), length)

    forward = predict(rest[:, : hole.start], known[:, : hole.start])
    backward = predict(rest[:, hole.stop :].flip(-1), known[:, hole.stop :].flip(-1)).flip(-1)
    trend = trend[:, hole.slice]
    return trend[:, :length] + forward, trend[:, -length:] + backward


def _fit(values: Tensor, known: Tensor) -> Tensor:
    return burg_rows(values, _ORDER, known, floor=_NOISE_FLOOR)


def _trend(values: Tensor, known: Tensor, hole: Span) -> Tensor:
    """The weighted least-squares line.

    From one side alone its slope is a guess, so it is scaled by the share of the variance that it
    explains, and by the track's length if that is less than the hole's.
    """
    weights = known * nearness(values, hole, _HALF_LIFE)
    weights = weights / weights.sum(-1, keepdim=True)

    def mean(terms: Tensor) -> Tensor:
        return (weights * terms).sum(-1, keepdim=True)

    time, centred = _index(values) - mean(_index(values)), values - mean(values)
    covariance = mean(time * centred)
    slope = covariance / mean(time.square())
    explained = slope * covariance / (mean(centred.square()) + TINY)
    support = (known.sum(-1, keepdim=True, dtype=values.dtype) / hole.length).clamp(max=1)
    trust = torch.where(torch.logical_and(*sides(known, hole)), 1, explained * support)
    return mean(values) + trust * slope * time


def _index(values: Tensor) -> Tensor:
    return torch.arange(values.shape[-1], dtype=values.dtype, device=values.device)
