"""The ear model: from samples to excitation. Arrays are (frames, channels, bins or bands)."""

from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from wavemend.dsp.compiled import Array
from wavemend.evaluation.peaq.grid import (
    BAND_BARK,
    BANDS,
    BIN_HZ,
    CENTRE_HZ,
    EDGE_HZ,
    FRAME,
    FULL_SCALE,
    HOP,
    RATE,
    band_decay,
    from_db,
    smooth,
)

INTERNAL_NOISE = from_db(1.456 * (CENTRE_HZ / 1000) ** -0.8)
_LISTENING_DB_SPL = 92
_CALIBRATION_HZ = 1019.5
_LEAST_BAND_ENERGY = 1e-12
_SPREAD_POWER = 0.4  # Overlapping skirts add at this power of their energy.


class Hearing(NamedTuple):
    """One signal at each stage of the ear that a later step reads."""

    fresh_energy: Array  # Of the half of each frame that the one before did not cover.
    magnitude: Array
    unsmeared: Array
    excitation: Array


def hear(frames: Array) -> Hearing:
    """Pass frames of 2048 samples, in 16-bit steps, through the ear."""
    magnitude = np.abs(np.fft.rfft(frames * _WINDOW))
    unsmeared = _spread(band_energy(magnitude) + INTERNAL_NOISE) / _SPREAD_OF_ONES
    # Forward masking: excitation rises at once and dies away slowly.
    excitation = np.maximum(unsmeared, smooth(unsmeared, band_decay(0.030)))
    return Hearing(np.square(frames[..., HOP:]).sum(-1), magnitude, unsmeared, excitation)


def band_energy(magnitude: Array) -> Array:
    """The energy of a spectrum that reaches each band through the outer and middle ear."""
    return np.maximum(np.tensordot(magnitude**2, _BIN_TO_BAND, 1), _LEAST_BAND_ENERGY)


def _calibrated_window() -> Array:
    """A Hann window under which a full-scale sine's strongest bin reads the listening level."""
    position = _CALIBRATION_HZ / RATE * FRAME
    off_bin = (position - round(position)) * (FRAME - 1) / FRAME
    peak = FULL_SCALE * (FRAME - 1) / 4 * np.sinc(off_bin) / (1 - off_bin**2)
    return np.hanning(FRAME) * 10 ** (_LISTENING_DB_SPL / 20) / peak


def _outer_ear_gain() -> Array:
    """Power gain by bin, which is zero at 0 Hz."""
    khz = BIN_HZ[1:] / 1000
    gain_db = -2.184 * khz**-0.8 + 6.5 * np.exp(-0.6 * (khz - 3.3) ** 2) - 0.001 * khz**3.6
    return np.append(0, from_db(gain_db))


def _band_shares() -> Array:
    """The share of each bin's width that lies in each band: (bins, bands)."""
    share_below_edge = np.clip((EDGE_HZ - BIN_HZ[:, None]) * FRAME / RATE + 0.5, 0, 1)
    return np.diff(share_below_edge)


def _geometric_sum(log_ratio: Array | float, terms: Array) -> Array:
    """1 + r + … + r^(terms − 1), in a form that holds at r = 1."""
    return terms * exprel(terms * log_ratio) / exprel(log_ratio)


def _spread(energy: Array) -> Array:
    """Spread each band's energy over its neighbours, along skirts of unit area.

    A skirt falls by 27 dB/Bark below the band and by 24 + 230 Hz/f − 0.2·L dB/Bark above it, so
    a band at a high level L masks further up.
    """
    log_per_band = BAND_BARK * np.log(10) / 10
    downward = -27 * log_per_band
    upward = -(24 + 230 / CENTRE_HZ - 2 * np.log10(energy)) * log_per_band
    band = np.arange(BANDS, dtype=float)
    area = _geometric_sum(downward, band + 1) + _geometric_sum(upward, BANDS - band) - 1
    skirt = (energy / area) ** _SPREAD_POWER

    lower_skirts = np.tril(np.exp(_SPREAD_POWER * downward * (band[:, None] - band)))
    total = np.tensordot(skirt, lower_skirts, 1)
    step_up = np.exp(_SPREAD_POWER * upward)
    for distance in range(1, BANDS):
        skirt = skirt[..., :-1] * step_up[..., :-distance]
        total[..., distance:] += skirt
    return total ** (1 / _SPREAD_POWER)


_WINDOW = _calibrated_window()
_BIN_TO_BAND = _outer_ear_gain()[:, None] * _band_shares()
_SPREAD_OF_ONES = _spread(np.ones(BANDS))
