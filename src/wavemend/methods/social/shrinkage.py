"""Persistent empirical Wiener shrinkage in a tight frame."""

import math

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import pad

from wavemend.dsp.compiled import compiled
from wavemend.dsp.stft import power, sine_window

# What a bin's two neighbours in frequency count for, beside its own 1.
_SIDE_WEIGHT = 0.3
_TOTAL_WEIGHT = 3 * (1 + 2 * _SIDE_WEIGHT)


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
    return lasting[..., 1:-1].add(sides, alpha=_SIDE_WEIGHT).div_(_TOTAL_WEIGHT)


def shrink(spectra: Tensor, threshold: float) -> Tensor:
    """z · max(0, 1 - λ²/E), where λ is `threshold` and E the power of z's neighbourhood."""
    floor = threshold**2
    return spectra * (1 - floor / neighbourhood_power(spectra).clamp(min=floor))


def shrink_in_place(spectra: Tensor, threshold: float) -> Tensor:
    """`shrink`, ten times as fast where it can overwrite `spectra`: on a CPU, with no gradient."""
    is_here = spectra.device == torch.device("cpu")
    if spectra.requires_grad or not is_here or spectra.dtype != torch.complex64:
        return shrink(spectra, threshold)
    for channel in torch.view_as_real(spectra).flatten(2).numpy():
        _shrink_frames(channel, np.float32(threshold**2 * _TOTAL_WEIGHT))
    return spectra


@compiled
def _shrink_frames(frames: NDArray[np.float32], floor: np.float32) -> None:
    """A frame holds each bin's real and imaginary part. Three frames' powers are kept at a time."""
    bins, side, one = frames.shape[1] // 2, np.float32(_SIDE_WEIGHT), np.float32(1)
    powers, lasting = np.zeros((3, bins), np.float32), np.zeros(bins + 2, np.float32)
    for ahead in range(len(frames) + 1):
        newest = powers[ahead % 3]
        if ahead < len(frames):
            parts = frames[ahead]
            for k in range(bins):
                newest[k] = parts[2 * k] * parts[2 * k] + parts[2 * k + 1] * parts[2 * k + 1]
        else:
            newest.fill(0)
        if ahead:
            parts = frames[ahead - 1]
            for k in range(bins):
                lasting[k + 1] = powers[0, k] + powers[1, k] + powers[2, k]
            for k in range(bins):
                total = lasting[k + 1] + side * (lasting[k] + lasting[k + 2])
                gain = one - floor / max(total, floor)
                parts[2 * k] *= gain
                parts[2 * k + 1] *= gain


def mid_and_side(stereo: Tensor) -> Tensor:
    """The scaled sum and difference of two channels: orthogonal, and its own inverse."""
    left, right = stereo
    return torch.stack([left + right, left - right]).mul_(math.sqrt(0.5))
