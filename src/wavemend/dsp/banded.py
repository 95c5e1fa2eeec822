"""Compiled solvers for the many small systems that clicks give. Nothing here needs torch.

They use plain loops: NumPy's functions and slice assignment would triple the time to compile.
"""

import numpy as np
from numpy.typing import NDArray

from wavemend.dsp.compiled import Array, compiled, dot, reflect

Places = NDArray[np.int64]

# Relative to the diagonal: keeps a long burst's matrix positive definite in spite of rounding.
JITTER = 1e-12


@compiled
def levinson(correlation: Array) -> Array:
    """The prediction-error filter a, with a[0] = 1, that solves the Yule-Walker equations."""
    size = len(correlation)
    model, mirrored = np.zeros(size), np.zeros(size)
    model[0] = mirrored[-1] = 1.0
    error = correlation[0]
    for m in range(1, size):
        k = -dot(correlation[: m + 1], mirrored[size - 1 - m :]) / error
        if not abs(k) < 1:
            break
        reflect(model[: m + 1], mirrored[size - 1 - m :], k)
        error *= 1 - k * k
    return model


@compiled
def autocorrelation(signal: Array, order: int) -> Array:
    lags = np.zeros(order + 1)
    for lag in range(min(order + 1, len(signal))):
        lags[lag] = dot(signal[: len(signal) - lag], signal[lag:])
    return lags


@compiled
def toeplitz_rows(band: Array, signal: Array, places: Places) -> Array:
    """(B·signal)[places], where B[i, j] = band[|i − j|]. The band must fit around each place."""
    rows = np.zeros(len(places))
    for i in range(len(places)):
        later, earlier = signal[places[i] :], signal[places[i] :: -1]
        total = band[0] * later[0]
        for lag in range(1, len(band)):
            total += band[lag] * (later[lag] + earlier[lag])
        rows[i] = total
    return rows


@compiled
def solve_at(band: Array, places: Places, ridge: Array, target: Array) -> Array:
    """Solve (B[places, places] + diag(ridge))·x = target, for sorted places.

    A row of the Cholesky factor starts at the first place within the band's reach, so the work
    grows with the number of places and not with its cube.
    """
    count, size, low = len(places), 0, 0
    first, origins = np.zeros(count, np.int64), np.zeros(count, np.int64)
    for i in range(count):
        while places[i] - places[low] >= len(band):
            low += 1
        first[i], origins[i] = low, size - low  # The factor's [i, j] lies at origins[i] + j.
        size += i + 1 - low
    factor, solution = np.zeros(size), np.zeros(count)
    for i in range(count):
        low = first[i]
        row = factor[origins[i] + low : origins[i] + i + 1]
        for j in range(low, i):
            above = factor[origins[j] + low : origins[j] + j + 1]
            row[j - low] = (band[places[i] - places[j]] - dot(row[: j - low], above)) / above[-1]
        pivot = band[0] * (1 + JITTER) + ridge[i] - dot(row[:-1], row)
        row[-1] = np.sqrt(max(pivot, JITTER * band[0]))
        solution[i] = (target[i] - dot(row[:-1], solution[low:i])) / row[-1]
    for i in range(count - 1, -1, -1):
        low = first[i]
        row, earlier = factor[origins[i] + low : origins[i] + i + 1], solution[low:i]
        solution[i] = value = solution[i] / row[-1]
        for j in range(len(earlier)):
            earlier[j] -= row[j] * value
    return solution
