"""What an observation y = A(x) says about an estimate of x. Signals are (..., n).

A new kind of damage needs one subclass of `Operator`, and no training.
"""

import math
from abc import ABC, abstractmethod

import torch
from torch import Tensor

from wavemend.dsp.edges import fade_around
from wavemend.observation import Band, Bounds, Observation

# The filter of a band falls from 1 to 0 over this width beyond each of its edges.
SKIRT_HZ = 25.0


class Operator(ABC):
    """A kind of damage, together with what was observed through it."""

    @abstractmethod
    def residual(self, estimate: Tensor) -> Tensor:
        """y − A(estimate), whose norm guidance lowers. It is zero for the original."""

    def correction(self, estimate: Tensor) -> Tensor:
        """What to add to `estimate` so that it agrees with the observation."""
        return self.residual(estimate)


class Gaps(Operator):
    """A(x) = m⊙x. The correction fades out over the `fade` samples beside a gap (Eq. 7)."""

    def __init__(self, observed: Tensor, missing: Tensor, *, fade: float) -> None:
        self.observed, self.missing = observed, missing
        self.trust = fade_around(missing, fade).to(observed.dtype)

    def residual(self, estimate: Tensor) -> Tensor:
        return (self.observed - estimate).masked_fill(self.missing, 0)

    def correction(self, estimate: Tensor) -> Tensor:
        return self.trust * (self.observed - estimate)


class HardClip(Operator):
    """The residual leads to the nearest signal that would be clipped to the observed one."""

    def __init__(self, observed: Tensor, missing: Tensor, bounds: Bounds) -> None:
        self.observed, self.missing, self.bounds = observed, missing, bounds

    def residual(self, estimate: Tensor) -> Tensor:
        return torch.where(self.missing, estimate.clamp(*self.bounds), self.observed) - estimate


class MissingBand(Operator):
    """A(x) = x − `in_box`(x): a band is unknown at the marked times, or throughout.

    The box's soft edges lie outside what is marked, so it does not matter how the band was lost.
    """

    def __init__(
        self, observed: Tensor, missing: Tensor, band: Band, *, rate: int, fade: float
    ) -> None:
        self.observed, self.band, self.rate = observed, band, rate
        self.times = 1 - fade_around(missing, fade).to(observed.dtype)

    def residual(self, estimate: Tensor) -> Tensor:
        difference = self.observed - estimate
        return difference - in_box(difference, self.times, self.band, self.rate)


def operator_for(observation: Observation, *, fade: float) -> Operator:
    """The operator of an observation's damage; `fade` is in samples."""
    audio, missing = observation.audio, observation.missing
    if observation.band:
        return MissingBand(audio, missing, observation.band, rate=observation.rate, fade=fade)
    if observation.bounds:
        return HardClip(audio, missing, observation.bounds)
    return Gaps(audio, missing, fade=fade)


def in_box(signal: Tensor, times: Tensor, band: Band, rate: int) -> Tensor:
    """The part of `signal` in a time-frequency box: T·F·T·x, which is self-adjoint.

    T weighs each sample by `times`, from 0 to 1, and F is a circular zero-phase filter of `band`.
    """
    length = signal.shape[-1]
    hertz = torch.fft.rfftfreq(length, 1 / rate, dtype=signal.dtype, device=signal.device)
    outside = (hertz - hertz.clamp(*band)).abs() / SKIRT_HZ
    response = (1 + torch.cos(math.pi * outside.clamp(max=1))) / 2
    return times * torch.fft.irfft(response * torch.fft.rfft(times * signal), length)
