"""Generated music with generated clicks."""

from functools import cache

import numpy as np

from wavemend.data.damage import clicks
from wavemend.data.music import generate_piece


@cache
def music(seconds=3, rate=44_100, seed=1):
    audio = generate_piece(seed, seconds=seconds, rate=rate).astype(float)
    audio.flags.writeable = False
    return audio


def bursts(shape, rate, *, per_second=15, level=0.08, seed=0):
    rng, count = np.random.default_rng(seed), round(per_second * shape[1] / rate)
    return level * clicks.add_clicks(np.zeros(shape), rate, rng, count=count, spread=0.7)


def gain(clean, damaged, restored):
    """By how many decibels the error fell."""
    return 10 * np.log10(np.sum((damaged - clean) ** 2) / np.sum((restored - clean) ** 2))
