"""From a warp that is right to a sample to one that is right to a small fraction of one."""

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import convolve1d, uniform_filter1d

from wavemend.dsp.compiled import Array, Mask
from wavemend.dsp.sinc import read_array_at
from wavemend.methods.fusion.eikonal import cheapest_path
from wavemend.methods.fusion.levels import TINY, agreement, local_power, usual_power

# Samples of the guide between the knots of a warp.
_STEP = 16
_BAND = np.linspace(-2, 2, 13)  # the lags tried, in samples of the guide
# Added to the normalised cost, so that a path pays for its length and stays straight in silence.
_LENGTH_COST = 0.05
_ROUNDS = 3
SHORTEST = 16 * _STEP


def refine(
    first: Array, other: Array, positions: Array, rate: float, *, window: float, flutter: float
) -> Array:
    """Improve `positions`, the place in the guide `other` of each sample of the guide `first`.

    `window` is in seconds and `flutter` in hertz.
    """
    time = np.arange(len(first))
    knots = time[::_STEP]
    stiffness = (rate / _STEP / (2 * np.pi * flutter)) ** 4
    lags = _smooth(positions[knots] - knots, np.ones(len(knots)), stiffness)

    def warp() -> Array:
        beyond = 2 * lags[-1] - lags[-2]
        return time + np.interp(time, np.append(knots, knots[-1] + _STEP), np.append(lags, beyond))

    cost = _matching_cost(first, other, warp(), rate, window)
    lags += np.interp(cheapest_path(cost, aspect=1.0), np.arange(len(_BAND)), _BAND)
    # The grid limits the path's precision; Gauss-Newton steps on the same squared error do not.
    for _ in range(_ROUNDS):
        steps, certainty = _newton_steps(first, other, warp(), rate)
        lags = _smooth(lags + steps, certainty, stiffness)
    return warp()


def _compare(first: Array, other: Array, positions: Array, rate: float) -> tuple[Array, ...]:
    """The warped guide, its local gain to the first, and weights that leave out the outliers."""
    warped = read_array_at(other, positions)
    known: Mask = (positions >= 0) & (positions < len(other))
    weights, width = known.astype(float), round(0.2 * rate)
    for _ in range(2):
        own, theirs = (local_power(weights * signal, width) for signal in (first, warped))
        gain = np.sqrt(own / (theirs + 1e-9))
        weights = agreement(first - gain * warped, known, rate, 0.5)
    return warped, gain, weights


def _matching_cost(
    first: Array, other: Array, positions: Array, rate: float, window: float
) -> Array:
    """Eq. 2 on the band, (knots, lags), relative to the local energy."""
    warped, gain, weights = _compare(first, other, positions, rate)
    hamming = np.hamming(2 * round(window * rate / _STEP / 2) + 1)

    def apply_window(signal: Array) -> Array:
        return convolve1d(_at_knots(signal), hamming)

    energy = apply_window(first**2 + (gain * warped) ** 2) + 1e-9
    errors = (first - gain * read_array_at(other, positions + lag) for lag in _BAND)
    return _LENGTH_COST + np.stack([apply_window(weights * e**2) / energy for e in errors], axis=1)


def _newton_steps(first: Array, other: Array, positions: Array, rate: float) -> tuple[Array, Array]:
    """The change of lag that each knot asks for, and its inverse variance relative to the usual."""
    warped, gain, weights = _compare(first, other, positions, rate)
    slope = gain * (read_array_at(other, positions + 0.01) - warped) / 0.01
    error = first - gain * warped
    curvature = _at_knots(weights * slope**2)
    # The linearisation holds for about a sample; where a copy begins, a step could be hundreds.
    steps = np.clip(_at_knots(weights * slope * error) / (curvature + TINY), -1, 1)
    noise = usual_power(error, weights > 0, block=4 * _STEP, blocks=15)[::_STEP]
    certainty = curvature / (noise + 1e-4 * uniform_filter1d(curvature, 64).clip(0) + 1e-12)
    if not certainty.any():
        return steps, np.ones(len(steps))
    return steps, np.minimum(certainty / np.median(certainty[certainty > 0]), 10) + 1e-6


def _at_knots(signal: Array) -> Array:
    return uniform_filter1d(signal, _STEP + 1)[::_STEP]


def _smooth(values: Array, weights: Array, stiffness: float) -> Array:
    """The z that minimises Σ weights·(z − values)² + stiffness·Σ (Δ²z)²."""
    rows = np.ones(len(values) - 2)
    bands = stiffness * np.stack(
        [np.convolve(rows, taps) for taps in ([1, 4, 1], [-2, -2, 0], [1, 0, 0])]
    )
    bands[0] += weights
    # Solving for the change keeps the precision that large lags would cost.
    bend = np.convolve(np.diff(values, 2), [1, -2, 1])
    return values - solveh_banded(bands, stiffness * bend, lower=True)
