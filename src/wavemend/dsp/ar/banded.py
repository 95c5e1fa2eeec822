"""Compiled solvers for many small systems. Nothing here needs torch.

A `band`, real or complex, stands for the Hermitian matrix with B[i, j] = band[i − j] for i ≥ j.
The loops are plain: NumPy's functions and slice assignment would triple the time to compile.
"""

import math

import numpy as np
from numpy.typing import NDArray

from wavemend.dsp.compiled import Array, compiled, dot

Places = NDArray[np.int64]

# Relative to the diagonal: keeps a long burst's matrix positive definite in spite of rounding.
_JITTER = 1e-12


@compiled
def put(target: Array, values: Array) -> None:
    for i in range(len(values)):
        target[i] = values[i]


@compiled
def autocorrelation(signal: Array, order: int) -> Array:
    lags = np.zeros(order + 1)
    for lag in range(min(order + 1, len(signal))):
        lags[lag] = dot(signal[: len(signal) - lag], signal[lag:])
    return lags


@compiled
def toeplitz_rows(band: Array, signal: Array, places: Places) -> Array:
    """(B·signal)[places]. The band must fit around each place."""
    order = len(band) - 1
    both_sides, rows = np.zeros(2 * order + 1, band.dtype), np.zeros(len(places), band.dtype)
    for lag in range(order + 1):
        both_sides[order - lag], both_sides[order + lag] = band[lag], band[lag].conjugate()
    for i in range(len(places)):
        rows[i] = dot(both_sides, signal[places[i] - order :])
    return rows


@compiled
def solve_at(band: Array, places: Places, ridge: Array, target: Array) -> Array:
    """Solve (B[places, places] + diag(ridge))·x = target, for sorted places.

    A row of the Cholesky factor starts at the first place within the band's reach, so the work
    grows with the number of places and not with its cube.
    """
    count, size, low, jitter = len(places), 0, 0, _JITTER * band[0].real
    first, origins = np.zeros(count, np.int64), np.zeros(count, np.int64)
    for i in range(count):
        while i % 4 == 0 and places[i] - places[low] >= len(band):  # Four rows start together.
            low += 1
        first[i], origins[i] = low, size - low  # The factor's [i, j] lies at origins[i] + j.
        size += i + 1 - low
    factor, solution = np.zeros(size, band.dtype), np.zeros(count, band.dtype)
    for i in range(count):
        low, row, four = first[i], origins[i], i - i % 4
        is_whole = four + 4 <= count
        if is_whole and i == four:
            _factor_four_rows(band, places, factor, origins, i, low)
        for j in range(four if is_whole else low, i + 1):
            above, rest = origins[j], _entry(band, places[i] - places[j])
            for k in range(np.uint64(j - low)):  # Unsigned indices need no wrapping, and vectorise.
                upper = factor[np.uint64(above + low) + k].conjugate()
                rest -= factor[np.uint64(row + low) + k] * upper
            if j < i:
                factor[row + j] = rest * factor[above + j]
            else:  # The diagonal is stored as its reciprocal.
                factor[row + i] = 1 / math.sqrt(max(rest.real + ridge[i], 0) + jitter)
        solved = dot(solution[low:i], factor[row + low :])
        solution[i] = (target[i] - solved) * factor[row + i]
    for i in range(count - 1, -1, -1):
        solution[i] = value = solution[i] * factor[origins[i] + i]
        earlier, weights = solution[first[i] : i], factor[origins[i] + first[i] :]
        for j in range(len(earlier)):
            earlier[j] -= weights[j].conjugate() * value
    return solution


@compiled
def _factor_four_rows(
    band: Array, places: Places, factor: Array, origins: Places, i: int, low: int
) -> None:
    """Their columns from `low` up to `i`. Alone, a row would wait for each of its own entries."""
    a, b = factor[origins[i] + low :], factor[origins[i + 1] + low :]
    c, d = factor[origins[i + 2] + low :], factor[origins[i + 3] + low :]
    for j in range(low, i):
        w, x = _entry(band, places[i] - places[j]), _entry(band, places[i + 1] - places[j])
        y, z = _entry(band, places[i + 2] - places[j]), _entry(band, places[i + 3] - places[j])
        above, own = np.uint64(origins[j] + low), np.uint64(j - low)
        for k in range(own):
            upper = factor[above + k].conjugate()
            w, x, y, z = w - a[k] * upper, x - b[k] * upper, y - c[k] * upper, z - d[k] * upper
        scale = factor[above + own]
        a[own], b[own], c[own], d[own] = w * scale, x * scale, y * scale, z * scale


@compiled
def _entry(band: Array, lag: int) -> float:
    return band[min(lag, len(band) - 1)] * (lag < len(band))
