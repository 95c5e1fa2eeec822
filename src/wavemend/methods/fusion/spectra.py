"""Making copies sound alike: level, polarity, frequency response and hum (Sec. 4)."""

import numpy as np
import torch
from scipy.signal import csd
from torch import Tensor

from wavemend.dsp.compiled import Array, Mask
from wavemend.dsp.correlation import convolve, fast_length
from wavemend.methods.fusion.levels import TINY, agreement

_FILTER_SECONDS = 0.04  # resolves 25 Hz; a longer filter would spread each click further
_USUAL_SECONDS = 3.0  # far longer than a scratch, which then cannot pass for usual
_BANDS = 32
_HARMONICS = 8
_NOTCH_HZ = 1.0


def matching_filter(first: Array, other: Array, known: Mask, rate: int, *, flat: bool) -> Array:
    """Centred taps that turn the aligned `other` into `first`; a single tap if `flat`."""
    weights, gain = known.astype(float), 0.0
    for _ in range(3):
        own, theirs = weights * first, weights * other
        gain = np.copysign(np.sqrt(own @ own / (theirs @ theirs + TINY)), own @ theirs)
        difference = first - gain * other
        weights = agreement(difference, known, rate, _USUAL_SECONDS)
        weights *= agreement(np.diff(difference, prepend=0), known, rate, _USUAL_SECONDS)
    if flat:
        return np.array([gain])
    size = 2 * round(_FILTER_SECONDS * rate / 2)
    response = _response(weights * first, gain * weights * other, size)
    taps = np.roll(np.fft.irfft(response), size // 2)[1:]
    return gain * taps * np.hanning(size + 1)[1:-1]


def _response(first: Array, other: Array, size: int) -> Array:
    """The least-squares transfer function in bands; one with little in common follows the next.

    It is smooth, since a filter that rang would spread each click over the sound around it.
    """
    bins = np.arange(size // 2 + 1)
    edges = np.unique(np.geomspace(1, bins[-1], _BANDS).astype(int))[:-1]
    cross, own, theirs = (
        np.add.reduceat(csd(x, y, nperseg=size, noverlap=0)[1], edges)
        for x, y in ((other, first), (first, first), (other, other))
    )
    coherence = np.abs(cross) ** 2 / (own.real * theirs.real + TINY**2)
    trust = (coherence / (1.01 - coherence)) ** 2 + 1e-9
    steps = np.diff(np.eye(len(edges)), axis=0)
    system = np.diag(trust) + 4 * steps.T @ steps
    bands = np.linalg.solve(system, trust * cross / (theirs.real + TINY))
    return np.interp(bins, (edges + np.append(edges[1:], len(bins)) - 1) / 2, bands)


def apply_taps(audio: Tensor, taps: Array) -> Tensor:
    """Audio (channels, samples) through each channel's centred taps."""
    delay = taps.shape[1] // 2
    return convolve(audio, audio.new_tensor(taps))[:, delay : delay + audio.shape[1]]


def remove_hum(audio: Tensor, rate: int, hum_hz: float) -> Tensor:
    """Notch out a mains frequency and its first harmonics, with no delay."""
    size = fast_length(audio.shape[1] + 2 * rate)
    hertz = torch.fft.rfftfreq(size, 1 / rate, dtype=audio.dtype, device=audio.device)
    nearest = hum_hz * (hertz / hum_hz).round().clamp(1, _HARMONICS)
    response = 1 - torch.exp(-(((hertz - nearest) / _NOTCH_HZ) ** 4))
    return torch.fft.irfft(torch.fft.rfft(audio, size) * response, size)[:, : audio.shape[1]]
