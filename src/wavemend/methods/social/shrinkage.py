"""Persistent empirical Wiener shrinkage in a tight frame."""

import math

import torch
from torch import Tensor
from torch.nn.functional import pad

from wavemend.dsp.stft import power, sine_window

# What a bin's two neighbours in frequency count for, beside its own 1.
_SIDE_WEIGHT = 0.3


def tight_windows(hop: int, like: Tensor) -> tuple[Tensor, Tensor]:
    """Sine windows of two hops, for analysis and for synthesis.

    A sinusoid of amplitude 1 gives a coefficient of magnitude 1, whatever the hop.
    """
    window = sine_window(2 * hop, like)
    scale = window.sum() / 2
    return window / scale, window * scale


def neighbourhood_power(spectra: Tensor) -> Tensor:
    """The weighted mean of |z|² over 3 frames by 3 bins around each coefficient z."""
    padded = pad(power(spectra), (1, 1, 1, 1))
    lasting = (padded[:, :-2] + padded[:, 2:]).add_(padded[:, 1:-1])
    sides = lasting[..., :-2] + lasting[..., 2:]
    return lasting[..., 1:-1].add(sides, alpha=_SIDE_WEIGHT).div_(3 * (1 + 2 * _SIDE_WEIGHT))


def shrink(spectra: Tensor, threshold: float) -> Tensor:
    """z · max(0, 1 - λ²/E), where λ is `threshold` and E the power of z's neighbourhood."""
    floor = threshold**2
    return spectra * (1 - floor / neighbourhood_power(spectra).clamp(min=floor))


def mid_and_side(stereo: Tensor) -> Tensor:
    """The scaled sum and difference of two channels: orthogonal, and its own inverse."""
    left, right = stereo
    return torch.stack([left + right, left - right]).mul_(math.sqrt(0.5))
