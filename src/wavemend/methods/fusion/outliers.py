"""Where aligned copies depart from their master (Sprechmann et al., Sec. 2.3 and 3)."""

import numpy as np

from wavemend.dsp.compiled import Array, Mask
from wavemend.methods.fusion.levels import local_power, usual_power

_ROUNDS = 10
_BLOCK_SECONDS, _BLOCKS = 0.01, 301  # the usual disagreement is a median over 3 s
# No alignment is exact, so loud sound may differ by this share of its amplitude.
_TOLERANCE = 0.02


def master_and_outliers(copies: Array, present: Mask, limits: Array) -> tuple[Array, Array]:
    """Alternate Eq. 5 and Eq. 6 on (copies, samples), with λ = `limits`.

    A round moves the master by at most λ, so it starts from the median rather than the mean.
    """
    master = np.nanmedian(np.where(present, copies, np.nan), axis=0)
    for _ in range(_ROUNDS):
        residual = present * (copies - master)
        outliers = residual - residual.clip(-limits, limits)
        master = (present * (copies - outliers)).sum(axis=0) / present.sum(axis=0)
    return master, outliers


def outlier_support(copies: Array, present: Mask, rate: int, threshold: float) -> Mask:
    """Where each of (copies, samples) has an outlier. λ follows the usual disagreement."""
    block = max(1, round(_BLOCK_SECONDS * rate))
    variances = np.empty_like(copies)
    for i in range(1, len(copies)):
        shared = present[0] & present[i]
        variances[i] = usual_power(copies[i] - copies[0], shared, block=block, blocks=_BLOCKS)
    variances[0] = np.min(variances[1:], axis=0, where=present[1:], initial=np.inf)
    quietest = np.min(local_power(copies, block), axis=0, where=present, initial=np.inf)
    variances += _TOLERANCE**2 * quietest + 1e-14
    # Each of two copies lies half their difference from the master.
    limits = threshold / 2 * np.sqrt(variances, out=variances)
    highest = np.max(copies, axis=0, where=present, initial=-np.inf)
    lowest = np.min(copies, axis=0, where=present, initial=np.inf)
    apart = highest - lowest > limits.min(axis=0)
    support = np.zeros_like(present)
    _, outliers = master_and_outliers(copies[:, apart], present[:, apart], limits[:, apart])
    support[:, apart] = outliers != 0
    return support
