"""What autoregressive models cannot predict of a signal. A click stands out there."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from wavemend.dsp.ar.levinson import NOISE_FLOOR, levinson
from wavemend.dsp.compiled import compiled, dot

Singles = NDArray[np.float32]

# All in samples. The short model follows a voice, and a click spoils its errors only briefly.
# The long one resolves partials, between which a dull click shows.
HOP = 2048
_SHORT_ORDER, _SHORT_HOP = 31, HOP // 2  # The taps come in fours.
_LONG_ORDER = 512
_LONG_FLOOR = 1e-5  # of the power; single precision bears no lower one
_EMPHASIS = 0.95  # lifts the treble over that floor
_PULSE_WIDTHS = np.array([0.7, 2, 6])  # the deviations of the Gaussian pulses that are looked for

_REACH = 576  # of the long model and the widest pulse; with it, a hop is a quick FFT size
_FILTERED = HOP + 2 * _REACH

_TURNS = 2 * np.pi * fft.rfftfreq(_FILTERED)
_PULSES = np.exp(-np.square(_PULSE_WIDTHS[:, None] * _TURNS) / 2)
_PULSES = np.where(_PULSES > 1e-12, _PULSES, 0).astype(np.float32)  # Subnormal numbers are slow.
_TILT = (1 - _EMPHASIS * np.exp(-1j * _TURNS)).astype(np.complex64)
_TILT_POWER = np.abs(fft.rfft(np.array([1, -_EMPHASIS], np.float32), 2 * HOP)) ** 2


def short_errors(audio: Singles, noise: float) -> list[Singles]:
    """Of predicting each sample from its past, its future and both, each as (hops, HOP).

    `audio` is whole hops, and half a hop more at each end. `noise` is the power of its rounding.
    """
    filters = _fit_short(audio, _unit_window(2 * _SHORT_HOP), noise)
    return list(_filter_short(audio, filters).reshape(3, -1, HOP))


def long_errors(audio: Singles, noise: float) -> list[Singles]:
    """Like `short_errors`, but the two-sided error comes matched to pulses of three widths."""
    frames = sliding_window_view(audio, 2 * HOP)[::HOP]
    tapered = fft.rfft(frames * _unit_window(2 * HOP))
    lags = fft.irfft(tapered * tapered.conj() * _TILT_POWER)[:, : _LONG_ORDER + 1]
    response = fft.rfft(_fit_long(lags.astype(np.float64), noise), _FILTERED) * _TILT
    spectrum = fft.rfft(frames[:, HOP // 2 - _REACH :], _FILTERED)
    forward, backward = response * spectrum, response.conj() * spectrum
    both = response * backward
    spectra = [forward, backward, *(both * pulse for pulse in _PULSES)]
    return [fft.irfft(each)[:, _REACH:-_REACH] for each in spectra]


@cache
def _unit_window(length: int) -> Singles:
    window = np.hanning(length)
    return (window / np.linalg.norm(window)).astype(np.float32)


@compiled
def _fit_long(lags: NDArray[np.float64], noise: float) -> Singles:
    filters = np.empty(lags.shape, np.float32)
    for hop in range(len(lags)):
        lags[hop, 0] += _LONG_FLOOR * lags[hop, 0] + noise
        filters[hop] = levinson(lags[hop], lags.shape[1])[0]
    return filters


@compiled
def _fit_short(audio: Singles, window: Singles, noise: float) -> Singles:
    filters = np.empty(((len(audio) - HOP) // _SHORT_HOP, _SHORT_ORDER + 1), np.float32)
    tapered, lags = np.empty(len(window)), np.empty(_SHORT_ORDER + 1)
    for hop in range(len(filters)):
        stretch = audio[HOP // 2 + hop * _SHORT_HOP - _SHORT_HOP // 2 :]
        for i in range(len(window)):
            tapered[i] = np.float64(stretch[i]) * window[i]
        for lag in range(len(lags)):
            lags[lag] = dot(tapered[lag:], tapered)
        lags[0] += NOISE_FLOOR * lags[0] + noise
        filters[hop] = levinson(lags, len(lags))[0]
    return filters


@compiled
def _filter_short(audio: Singles, filters: Singles) -> Singles:
    errors = np.zeros((3, len(filters), _SHORT_HOP), np.float32)
    forward = np.empty(_SHORT_HOP + _SHORT_ORDER, np.float32)
    for hop, taps in enumerate(filters):
        start = HOP // 2 + hop * _SHORT_HOP
        forward[:] = 0
        _add_filtered(forward, audio, start, taps, -1)
        errors[0, hop] = forward[:_SHORT_HOP]
        _add_filtered(errors[1, hop], audio, start, taps, 1)
        _add_filtered(errors[2, hop], forward, 0, taps, 1)
    return errors


@compiled
def _add_filtered(target: Singles, source: Singles, start: int, taps: Singles, side: int) -> None:
    """Each tap reaches one sample further to `side`."""
    for lag in range(0, len(taps), 4):  # Four taps at once save three trips to memory.
        at = start + side * lag
        w, x, y, z = taps[lag], taps[lag + 1], taps[lag + 2], taps[lag + 3]
        a, b = source[at:], source[at + side :]
        c, d = source[at + 2 * side :], source[at + 3 * side :]
        for i in range(len(target)):
            target[i] += w * a[i] + x * b[i] + y * c[i] + z * d[i]
