"""The DCT and Gabor dictionaries, as fast transforms."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from scipy import fft
from torch import Tensor

from wavemend.dsp.compiled import Array, Mask, compiled

_TRANSFORMS = (fft.dct, fft.dst)


@dataclass(frozen=True)
class Dictionary:
    """Atoms cos(π(t + ½)(j + ½)/K) (Eq. 10) and, with two phases, their sines (Eq. 16).

    Atom j is a cosine and atom K + j its sine.

    Attributes:
        length: N, the samples in a frame.
        frequencies: K, at least N.
        phases: 1 for the DCT dictionary, 2 for Gabor.
    """

    length: int
    frequencies: int
    phases: int

    def analyse(self, frames: Array) -> Array:
        """The correlation of (batch, N) with every atom: (batch, phases, K)."""
        parts = [dxt(frames, 4, self.frequencies) for dxt in _TRANSFORMS[: self.phases]]
        return np.stack(parts, axis=1) / 2

    def synthesise(self, coefficients: Array) -> Array:
        """The adjoint of `analyse`."""
        parts = (_TRANSFORMS[phase](coefficients[:, phase], 4) for phase in range(self.phases))
        return np.sum([part[:, : self.length] for part in parts], axis=0) / 2

    def atoms(self, indices: Tensor) -> Tensor:
        """Some of the atoms, in float64: (indices, N)."""
        time = torch.arange(self.length, dtype=torch.float64, device=indices.device) + 0.5
        speed = math.pi * ((indices % self.frequencies).double() + 0.5) / self.frequencies
        lag = math.pi / 2 * (indices // self.frequencies).double()
        return torch.addr(-lag[:, None], speed, time).cos_()

    def mask_spectra(self, reliable: Mask) -> NDArray[np.complex128]:
        """Σ exp(iπ(t + ½)q/K) over the reliable t, for each q under 2K: (batch, 2K)."""
        size = 2 * self.frequencies
        half_sample = np.exp(1j * np.pi * np.arange(size) / size)
        return fft.ifft(reliable.astype(np.float64), size, norm="forward") * half_sample


@compiled
def inner_product(mask_spectrum: NDArray[np.complex128], first: int, second: int) -> float:
    """The inner product of two atoms over the reliable samples, by the product-to-sum rules."""
    frequencies = len(mask_spectrum) // 2
    low, high = min(first, second), max(first, second)
    i = low if low < frequencies else low - frequencies
    j = high if high < frequencies else high - frequencies
    total, difference = mask_spectrum[i + j + 1], mask_spectrum[abs(j - i)]
    if high < frequencies:
        return (difference.real + total.real) / 2
    if low >= frequencies:
        return (difference.real - total.real) / 2
    return (total.imag + (difference.imag if j > i else -difference.imag)) / 2
