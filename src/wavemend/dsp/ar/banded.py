"""Compiled solvers for the many small systems that clicks give. Nothing here needs torch.

They use plain loops: NumPy's functions and slice assignment would triple the time to compile.
"""

import math

import numpy as np
from numpy.typing import NDArray

from wavemend.dsp.compiled import Array, compiled, dot

Places = NDArray[np.int64]

# Audio that was once lossy has an empty top band, on which a high-order fit blows up.
NOISE_FLOOR = 1e-8
# Relative to the diagonal: keeps a long burst's matrix positive definite in spite of rounding.
JITTER = 1e-12


@compiled
def put(target: Array, values: Array) -> None:
    for i in range(len(values)):
        target[i] = values[i]


@compiled
def levinson(correlation: Array) -> Array:
    """The prediction-error filter a, with a[0] = 1, that solves the Yule-Walker equations."""
    size = len(correlation)
    # The filter's first half runs forwards and its second half backwards, so that a[i] and
    # a[m − i], which update each other, lie at the same index and the loop vectorises.
    front, back, flipped = np.zeros(size), np.zeros(size + 1), np.zeros(size + 1)
    for lag in range(size):
        flipped[size - lag] = correlation[lag]
    front[0] = 1.0
    error, product, order = correlation[0], correlation[min(1, size - 1)], 0
    while order + 1 < size and abs(product) < error:
        order, k = order + 1, -product / error
        error *= 1 - k * k
        mirror, earlier = back[size - order :], flipped[size - order - 1 :]
        later, half, product = correlation[1:], order // 2, 0.0
        if order % 2 == 0:
            front[half] = mirror[half]
        for i in range(half + 1):
            ahead, behind = front[i] + k * mirror[i], mirror[i] + k * front[i]
            front[i], mirror[i] = ahead, behind
            product += earlier[i] * ahead + later[i] * behind
        if order % 2 == 0:
            product -= later[half] * front[half]  # The middle tap was counted from both ends.
    for i in range((order + 1) // 2):
        front[order - i] = back[size - order + i]
    return front


@compiled
def autocorrelation(signal: Array, order: int) -> Array:
    lags = np.zeros(order + 1)
    for lag in range(min(order + 1, len(signal))):
        lags[lag] = dot(signal[: len(signal) - lag], signal[lag:])
    return lags


@compiled
def toeplitz_rows(band: Array, signal: Array, places: Places) -> Array:
    """(B·signal)[places], where B[i, j] = band[|i − j|]. The band must fit around each place."""
    order = len(band) - 1
    both_sides, rows = np.zeros(2 * order + 1), np.zeros(len(places))
    for lag in range(order + 1):
        both_sides[order - lag] = both_sides[order + lag] = band[lag]
    for i in range(len(places)):
        rows[i] = dot(both_sides, signal[places[i] - order :])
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
        low, row = first[i], origins[i]
        for j in range(low, i + 1):
            above, rest = origins[j], band[places[i] - places[j]]
            for k in range(np.uint64(j - low)):  # Unsigned indices need no wrapping, and vectorise.
                rest -= factor[np.uint64(row + low) + k] * factor[np.uint64(above + low) + k]
            if j < i:
                factor[row + j] = rest * factor[above + j]
            else:  # The diagonal is stored as its reciprocal.
                factor[row + i] = 1 / math.sqrt(max(rest + ridge[i], 0) + JITTER * band[0])
        solved = dot(solution[low:i], factor[row + low :])
        solution[i] = (target[i] - solved) * factor[row + i]
    for i in range(count - 1, -1, -1):
        solution[i] = value = solution[i] * factor[origins[i] + i]
        earlier, weights = solution[first[i] : i], factor[origins[i] + first[i] :]
        for j in range(len(earlier)):
            earlier[j] -= weights[j] * value
    return solution
