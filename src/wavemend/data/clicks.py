"""Generated clicks of the kinds that discs and digital faults leave. All are mono."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import signal

Floats: TypeAlias = NDArray[np.float64]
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


def scattered(
    shape: Shape, count: int, frames: int, rate: int, rng: np.random.Generator, *, spread: float
) -> Floats:
    """`count` clicks at random places, whose log-amplitudes have a deviation of `spread`."""
    noise = np.zeros(frames)
    for start in rng.integers(frames, size=count):
        click = shape(rng, rate)[: frames - start]
        noise[start : start + len(click)] += click * rng.lognormal(0, spread)
    return noise


def pickup(rng: np.random.Generator, rate: int) -> Floats:
    """The response of a stylus and preamplifier to a grain of dust, with a peak of 1."""
    response = signal.lfilter([1, -rng.uniform(-1, 1)], 1, signal.unit_impulse(rate // 200))
    for _ in range(rng.integers(1, 4)):
        turn = 2 * np.pi * min(log_uniform(rng, 4000, 45_000), 0.45 * rate) / rate
        radius = np.exp(-turn / (2 * log_uniform(rng, 0.6, 5)))
        response = signal.lfilter([1], [1, -2 * radius * np.cos(turn), radius**2], response)
    if rng.random() < 0.5:  # the treble cut of playback equalisation
        corner = min(log_uniform(rng, 1500, 16_000), 0.4 * rate)
        response = signal.lfilter(*signal.butter(rng.integers(1, 3), corner, fs=rate), response)
    return response / np.abs(response).max()


def grain(frames: int, rate: int, rng: np.random.Generator) -> Floats:
    """The surface of shellac: countless impulses, few of them large, in denser and calmer patches.

    Its median impulse is about 1. It still has to pass through a `pickup`.
    """
    density = min(1.0, log_uniform(rng, 2000, 40_000) / rate)
    impulses = rng.standard_t(rng.uniform(2, 4), frames) * (rng.random(frames) < density)
    patches = rng.lognormal(
        0, rng.uniform(0.1, 0.7), 2 + round(frames / rate * log_uniform(rng, 10, 400))
    )
    return impulses * np.interp(
        np.linspace(0, len(patches) - 1, frames), range(len(patches)), patches
    )
