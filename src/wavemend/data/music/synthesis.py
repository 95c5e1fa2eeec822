"""Oscillators, noise and envelopes that hold nothing above the Nyquist frequency."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

Audio = NDArray[np.float32]
Values = NDArray[np.float64]

TABLE_SIZE = 8192
BLOCK = 256


def bandwidth(rate: int) -> float:
    """The highest partial allowed, in Hz. The margin is for the sidebands of envelopes."""
    return min(0.45 * rate, 20_000.0)


def times(seconds: float, rate: int) -> Audio:
    return np.arange(round(seconds * rate), dtype=np.float32) / np.float32(rate)


def fade_ends(sound: Audio, *, attack: float, release: float, rate: int) -> Audio:
    """Raised-cosine fades of `attack` and `release` seconds, applied in place."""
    for view, seconds in ((sound, attack), (sound[::-1], release)):
        ramp = np.sin(np.pi / 2 * times(seconds, rate)[: len(sound)] / seconds) ** 2
        view[: len(ramp)] *= ramp
    return sound


def harmonic_tone(frequency: Audio, spectrum: NDArray[np.complex128], rate: int) -> Audio:
    """Re Σₖ cₖ exp(2πik ∫f dt), for k from 1, read from a table of one period.

    `frequency` is f in Hz at each sample, and `spectrum` holds cₖ. Harmonics that would pass the
    bandwidth at the highest f are left out.
    """
    kept = spectrum[: int(bandwidth(rate) / frequency.max())]
    table = fft.irfft(np.r_[0, kept] * TABLE_SIZE / 2, TABLE_SIZE).astype(np.float32)
    slope = np.roll(table, -1) - table
    position = np.cumsum(frequency, dtype=np.float64) * (TABLE_SIZE / rate)
    index = position.astype(np.intp)
    fraction = (position - index).astype(np.float32)
    index &= TABLE_SIZE - 1
    return table[index] + fraction * slope[index]


def ringing_modes(
    frequencies: Values,
    dampings: Values,
    amplitudes: NDArray[np.complex128],
    *,
    seconds: float,
    rate: int,
) -> Audio:
    """Re Σₖ cₖ exp((2πi fₖ − dₖ) t), without the modes that lie past the bandwidth.

    Splitting t into a block's start and an offset factors the sum into one matrix product.
    """
    kept = frequencies < bandwidth(rate)
    poles = (2j * np.pi * frequencies[kept] - dampings[kept]) / rate
    samples = round(seconds * rate)
    starts = amplitudes[kept] * np.exp(np.arange(0, samples, BLOCK)[:, None] * poles)
    offsets = np.exp(poles[:, None] * np.arange(BLOCK))
    return (starts @ offsets).real.ravel()[:samples].astype(np.float32)


def band_noise(
    rng: np.random.Generator, *, low: float, high: float, seconds: float, rate: int
) -> Audio:
    """Noise that falls by 12 dB an octave outside `low` to `high` Hz, with an RMS near 1.

    Its spectral density is the same at every rate, so a low rate only loses the top of the band.
    """
    samples = round(seconds * rate)
    size = fft.next_fast_len(samples, real=True)
    frequency = np.arange(int(bandwidth(rate) * size / rate), dtype=np.float32) * (rate / size)
    gain = frequency**2 / np.sqrt((frequency**4 + low**4) * (1 + (frequency / high) ** 4))
    white = rng.standard_normal(2 * len(gain), dtype=np.float32).view(np.complex64)
    return fft.irfft(white * gain, size)[:samples] * (size * rate / (4 * (high - low))) ** 0.5


def random_phases(rng: np.random.Generator, count: int) -> NDArray[np.complex128]:
    return np.exp(2j * np.pi * rng.random(count))
