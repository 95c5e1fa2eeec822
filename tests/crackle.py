"""Generated music with generated clicks."""

from functools import cache

import numpy as np

from wavemend.data import clicks
from wavemend.data.music import generate_piece


@cache
def music(seconds=3, rate=44_100, seed=1):
    audio = generate_piece(seed, seconds=seconds, rate=rate).astype(float)
    audio.flags.writeable = False
    return audio


def bursts(shape, rate, *, per_second=15, level=0.08, seed=0):
    rng, (channels, frames) = np.random.default_rng(seed), shape
    count = round(per_second * frames / rate)
    trains = [
        clicks.scattered(clicks.burst, count, frames, rate, rng, spread=0.7)
        for _ in range(channels)
    ]
    return level * np.array(trains)


def gain(clean, damaged, restored):
    """By how many decibels the error fell."""
    return 10 * np.log10(np.sum((damaged - clean) ** 2) / np.sum((restored - clean) ** 2))
