"""Local levels of a signal, along its last axis."""

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from wavemend.dsp.compiled import Array, Mask

TINY = 1e-30
BURST = 6  # times the usual power: more than noise reaches by chance
# Of the highest power: what rounding may leave in a running sum long after that has passed.
_ROUNDING = 1e-14


def local_power(signal: Array, width: int) -> Array:
    # A running sum can round to just under zero.
    return np.maximum(uniform_filter1d(np.square(signal), max(1, width)), 0)


def usual_power(signal: Array, known: Mask, *, block: int, blocks: int) -> Array:
    """The running median over `blocks` of each block's mean power, which bursts do not raise."""
    starts = np.arange(0, len(signal), block)
    counts = np.add.reduceat(known, starts, dtype=np.int64)
    used = counts > 0
    if not used.any():
        return np.zeros(len(signal))
    powers = np.add.reduceat(np.square(signal) * known, starts)[used] / counts[used]
    medians = median_filter(powers, min(blocks, len(powers)), mode="reflect")
    return np.interp(np.arange(len(signal)), starts[used] + block / 2, medians)


def agreement(difference: Array, known: Mask, rate: float, seconds: float) -> Array:
    """Weights near 1 where two signals differ as usual over `seconds`, and near 0 at outliers."""
    block = max(1, round(0.005 * rate))
    usual = usual_power(difference, known, block=block, blocks=round(seconds * rate / block) | 1)
    usual = np.maximum(usual, _ROUNDING * np.square(difference).max())
    excess = local_power(difference, block // 2) / (BURST * usual + TINY)
    return known / (1 + np.minimum(excess, 1e6) ** 2)
