"""The wrong and wavering speed of a disc."""

import numpy as np

_TURNS_PER_SECOND = 78 / 60


def warp_time(
    length: int, rate: int, *, speed_percent: float, wow_percent: float, phase: float
) -> np.ndarray:
    """Where in the master each sample is read. The wow starts at `phase`, in half turns."""
    turns = _TURNS_PER_SECOND * np.arange(length) / rate
    percent = speed_percent + wow_percent * np.sin(np.pi * (2 * turns + phase))
    return np.cumsum(1 + percent / 100)
