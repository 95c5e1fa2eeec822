"""Sounds that land on top of a recording. Each is drawn at random, with a mean power of 1."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.signal import butter, sosfilt
from scipy.signal.windows import tukey

Wave = NDArray[np.float64]

# The levels of a beep's partials, by their ratios to its pitch.
_PARTIALS: list[dict[float, float]] = [{1: 1}, {1: 1}, {1: 1, 3: 0.33, 5: 0.2}, {1: 1, 1.57: 0.8}]


def tone(length: int, rate: int, random: np.random.Generator) -> Wave:
    """A beep: pure, with overtones or of two pitches. One in four wavers, as a whistle does."""
    seconds = np.arange(length) / rate
    pitch = _log_uniform(random, 300, min(8000, 0.4 * rate))
    wobble = random.uniform(0.001, 0.01) * (random.random() < 0.25)
    clock = seconds + wobble * np.sin(2 * np.pi * 5 * seconds) / (2 * np.pi * 5)
    wave = np.zeros(length)
    for ratio, level in _PARTIALS[random.integers(len(_PARTIALS))].items():
        if ratio * pitch < 0.45 * rate:
            wave += level * np.sin(2 * np.pi * (ratio * pitch * clock + random.random()))
    return _normalise(wave * tukey(length, random.uniform(0, 0.2)))


def burst(length: int, rate: int, random: np.random.Generator) -> Wave:
    """A cough, a scrape or a rustle: coloured noise that swells and dies away."""
    high = min(_log_uniform(random, 2000, 12000), 0.45 * rate)
    low = min(_log_uniform(random, 100, 1200), high / 2)
    colour = butter(random.integers(1, 5), [low, high], "bandpass", fs=rate, output="sos")
    noise = sosfilt(colour, random.standard_normal(length + rate // 10))[-length:]
    place = (np.arange(length) + 0.5) / length
    envelope = place ** random.uniform(0.3, 1.5) * np.exp(-random.uniform(2, 10) * place)
    return _normalise(noise * envelope * tukey(length, 0.05))


def ringing(length: int, rate: int, random: np.random.Generator) -> Wave:
    """A low tone that dies away from a size of 1, and may fall in pitch."""
    seconds = np.arange(length) / rate
    decay = random.uniform(0.1, 0.3) * length / rate
    pitch = _log_uniform(random, 20, 120) * (1 + random.uniform(0, 1) * np.exp(-seconds / decay))
    return np.exp(-seconds / decay) * np.sin(2 * np.pi * np.cumsum(pitch) / rate)


def thump(length: int, rate: int, random: np.random.Generator) -> Wave:
    """A `ringing`. In two of three, a crack sets it off."""
    wave = ringing(length, rate, random)
    if random.random() < 2 / 3:
        crack = wave[: max(1, round(random.uniform(0.0003, 0.003) * rate))]
        crack += random.uniform(0.2, 1) * random.standard_normal(len(crack))
    return _normalise(wave)


INTRUDERS: dict[str, Callable[[int, int, np.random.Generator], Wave]] = {
    "tone": tone,
    "burst": burst,
    "thump": thump,
}


def _log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** random.random())


def _normalise(wave: Wave) -> Wave:
    return wave / (np.sqrt(np.mean(wave**2)) or 1.0)
