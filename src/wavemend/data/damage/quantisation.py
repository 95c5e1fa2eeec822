"""Rounding to the levels of an integer format."""

import numpy as np

STEP_16_BITS = 2.0**-15


def quantise(audio: np.ndarray, step: float = STEP_16_BITS) -> np.ndarray:
    """Within full scale, and with no negative zero, which an integer cannot hold."""
    return np.clip(np.round(audio / step) * step, -1, 1 - step) + 0.0


def dither(audio: np.ndarray, rng: np.random.Generator, step: float = STEP_16_BITS) -> np.ndarray:
    """Quantise after adding triangular noise."""
    return quantise(audio + rng.triangular(-step, 0, step, audio.shape), step)
