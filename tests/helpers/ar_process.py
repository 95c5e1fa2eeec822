"""A signal from a known autoregressive model."""

import numpy as np
import torch
from scipy import signal

MODEL = np.poly([0.95 * np.exp(0.4j), 0.95 * np.exp(-0.4j), -0.6, 0.3]).real


def process(length, seed=0):
    noise = np.random.default_rng(seed).standard_normal(length + 500)
    return torch.tensor(signal.lfilter([1], MODEL, noise)[500:])


def mask(length, *gaps):
    missing = np.zeros(length, bool)
    for start, stop in gaps:
        missing[start:stop] = True
    return missing
