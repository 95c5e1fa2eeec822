"""Generated clicks as electrical and digital faults leave them. A `Shape` draws one."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import signal

from wavemend.detect.signal import Floats
from wavemend.spans import Span

Shape: TypeAlias = Callable[[np.random.Generator, int], Floats]


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def burst(rng: np.random.Generator, rate: int) -> Floats:
    """Ringing and noise that die away within 0.05 to 3 ms."""
    time = np.arange(max(1, round(log_uniform(rng, 0.05e-3, 3e-3) * rate))) / rate
    pitch = min(log_uniform(rng, 800, 14_000), 0.45 * rate)
    ringing = np.sin(2 * np.pi * (pitch * time + rng.random()))
    noise = rng.uniform(0, 1.2) * rng.standard_normal(len(time))
    return (ringing + noise) * np.exp(-rng.uniform(1, 6) * np.arange(len(time)) / len(time))


def spike(rng: np.random.Generator, rate: int) -> Floats:
    """One to three wrong samples."""
    return rng.standard_normal(rng.integers(1, 4))


def scratch(rng: np.random.Generator, rate: int) -> Floats:
    """Noise that lasts 3 to 25 ms."""
    length = round(log_uniform(rng, 3e-3, 25e-3) * rate)
    pole = rng.uniform(0, 0.8)
    noise = signal.lfilter([np.sqrt(1 - pole**2)], [1, -pole], rng.standard_normal(length))
    return noise * np.exp(-rng.uniform(0, 2) * np.arange(length) / length)


def decaying_noise(rng: np.random.Generator, rate: int, *, ms: tuple[float, float]) -> Floats:
    """Its length is log-uniform between the two of `ms`."""
    width = 1 + int(np.exp(rng.uniform(*np.log(ms))) * rate / 1000)
    return rng.standard_normal(width) * np.exp(-np.linspace(0, 2, width))


def add_clicks(
    audio: Floats,
    rate: int,
    rng: np.random.Generator,
    *,
    count: int,
    spread: float,
    centre: float = 0,
    shape: Shape = burst,
) -> Floats:
    """`count` in each channel, in place. Their log-amplitudes have that `centre` and `spread`."""
    for channel in np.atleast_2d(audio):
        for start in rng.integers(len(channel), size=count):
            click = shape(rng, rate)[: len(channel) - start]
            channel[start : start + len(click)] += click * rng.lognormal(centre, spread)
    return audio


def add_ticks(
    audio: np.ndarray, rate: int, rng: np.random.Generator, *, count: int, level: float
) -> list[Span]:
    """Clicks of 0.3 ms, at the same moments in all channels, in place. Returns where they are."""
    width = max(2, round(0.0003 * rate))
    decay = level * np.exp(-4 * np.arange(width) / width)
    starts = sorted(rng.integers(audio.shape[1] - width, size=count).tolist())
    for start in starts:
        audio[:, start : start + width] += decay * rng.normal(size=(width, len(audio))).T
    return [Span(start, start + width) for start in starts]


def pickup(rng: np.random.Generator, rate: int) -> Floats:
    """One tick through a few resonances, with a peak of 1. `discs.py` models a whole record."""
    response = signal.lfilter([1, -rng.uniform(-1, 1)], 1, signal.unit_impulse(rate // 200))
    for _ in range(rng.integers(1, 4)):
        turn = 2 * np.pi * min(log_uniform(rng, 4000, 45_000), 0.45 * rate) / rate
        radius = np.exp(-turn / (2 * log_uniform(rng, 0.6, 5)))
        response = signal.lfilter([1], [1, -2 * radius * np.cos(turn), radius**2], response)
    if rng.random() < 0.5:  # the treble cut of playback equalisation
        corner = min(log_uniform(rng, 1500, 16_000), 0.4 * rate)
        response = signal.lfilter(*signal.butter(rng.integers(1, 3), corner, fs=rate), response)
    return response / np.abs(response).max()
