"""Dips in level, as when a tape leaves the head or a hand covers the microphone."""

import numpy as np
from numpy.typing import NDArray
from scipy.signal.windows import tukey

_TREBLE_HZ = 10_000
_LAYERS = 9  # fixed filters, between which the changing one is interpolated


def dim(
    audio: NDArray[np.float64], rate: int, random: np.random.Generator, *, depth_db: float
) -> NDArray[np.float64]:
    """A dip over all of `audio`, (channels, samples), whose edges take a random share of it.

    In every other one the treble loses up to `depth_db` more. Spacing loss, in dB, is
    proportional to frequency.
    """
    length = audio.shape[-1]
    shape = tukey(length + 2, random.uniform(0, 1))[1:-1]
    treble_db = depth_db * random.uniform(0, 1) * (random.random() < 0.5)
    loss_db = depth_db + treble_db * np.fft.rfftfreq(2 * length, 1 / rate) / _TREBLE_HZ
    spectrum, dimmed = np.fft.rfft(audio, 2 * length), np.zeros_like(audio)
    for layer in np.linspace(0, 1, _LAYERS):
        filtered = np.fft.irfft(spectrum * 10 ** (-layer * loss_db / 20))[..., :length]
        dimmed += filtered * np.maximum(0, 1 - (_LAYERS - 1) * np.abs(shape - layer))
    return dimmed
