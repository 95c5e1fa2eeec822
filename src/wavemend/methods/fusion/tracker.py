"""Following a copy sample by sample from a place where its warp is known.

A smooth warp spreads a step in time over the sound on both sides. A Kalman filter that has seen
only one side cannot, so it holds right up to the step.
"""

from typing import NamedTuple

import numpy as np

from wavemend.dsp.compiled import Array, Mask, compiled
from wavemend.dsp.sinc import REACH, read_sample_at, sinc_kernels

# Errors are taken to follow Student's t with this many degrees of freedom, so clicks count little.
_FREEDOM = 4
# Standard deviations of the state that it starts from: in samples, and in samples a sample.
_POSITION_DOUBT, _SPEED_DOUBT = 0.3, 1e-3


class Trail(NamedTuple):
    """For each sample of the first copy, what the filter expected before it saw that sample.

    Attributes:
        positions: In the other copy.
        speeds: Samples of the other copy for each of the first.
        variances: Of the positions.
        costs: Nats by which the sample is less likely than one without any error.
    """

    positions: Array
    speeds: Array
    variances: Array
    costs: Array


def follow(
    first: Array,
    other: Array,
    noise: Array,
    audible: Mask,
    *,
    position: float,
    speed: float,
    wander: float,
) -> Trail:
    """Start with `first[0]` at `position` of `other`, which has the same level and tone.

    Args:
        noise: The power by which aligned copies differ, for each sample of `first`.
        audible: Where there is more than noise to steer by.
        wander: The variance that the speed gains with each sample.
    """
    padded = np.pad(other, 2 * REACH)
    return Trail(*_filter(first, padded, noise, audible, position, speed, wander, sinc_kernels()))


@compiled
def error_cost(ratio: float) -> float:
    """The nats for an error of `ratio` times the expected power."""
    return (_FREEDOM + 1) / 2 * np.log1p(ratio / _FREEDOM)


@compiled
def _filter(
    first: Array,
    padded: Array,
    noise: Array,
    audible: Mask,
    position: float,
    speed: float,
    wander: float,
    kernels: Array,
) -> Array:
    trail = np.empty((4, len(first)))
    variance, covariance, speed_variance = _POSITION_DOUBT**2, 0.0, _SPEED_DOUBT**2
    for n in range(len(first)):
        error, slope = first[n] - read_sample_at(padded, position, kernels), 0.0
        if audible[n]:
            slope = read_sample_at(padded, position + 0.5, kernels)
            slope -= read_sample_at(padded, position - 0.5, kernels)
        expected = noise[n] + slope**2 * variance
        trail[0, n], trail[1, n], trail[2, n] = position, speed, variance
        trail[3, n] = np.log(expected / noise[n]) / 2 + error_cost(error**2 / expected)
        # Damage has to be ignored, not only weighted down, or its many samples would add up.
        gain = slope / (expected * (1 + (error**2 / (_FREEDOM**2 * expected)) ** 2))
        position += variance * gain * error
        speed += covariance * gain * error
        speed_variance -= covariance**2 * gain * slope
        kept = 1 - variance * gain * slope
        variance, covariance = kept * variance, kept * covariance
        position += speed
        variance += 2 * covariance + speed_variance
        covariance += speed_variance
        speed_variance += wander
    return trail
