"""Solving symmetric positive definite Toeplitz systems in linear memory."""

import numpy as np
import torch
from torch import Tensor

from wavemend.dsp.compiled import Array, as_array, compiled, dot, reflect
from wavemend.dsp.correlation import fast_length


class ToeplitzInverse:
    """Applies T⁻¹ by FFT, as (A·Aᵀ − B·Bᵀ)/e with triangular Toeplitz A, B (Gohberg-Semencul).

    Args:
        band: The start of T's first column; the rest is zero. Treated as a constant.
        size: The number of rows.
    """

    def __init__(self, band: Tensor, size: int) -> None:
        predictor, error = _durbin(as_array(band[:size]), size)
        columns = np.stack([predictor, np.r_[0.0, predictor[:0:-1]]]) / np.sqrt(error)
        self._size, self._padded = size, fast_length(2 * size)
        self._spectra = torch.fft.rfft(band.new_tensor(columns), self._padded)

    def __call__(self, vector: Tensor) -> Tensor:
        spectrum = torch.fft.rfft(vector, self._padded)
        transposed = torch.fft.irfft(self._spectra.conj() * spectrum, self._padded)
        first, second = self._spectra * torch.fft.rfft(transposed[:, : self._size], self._padded)
        return torch.fft.irfft(first - second, self._padded)[: self._size]


@compiled
def _durbin(band: Array, size: int) -> tuple[Array, float]:
    """The first column of T⁻¹, scaled to start with 1, and the reciprocal of that scale."""
    predictor, mirrored = np.zeros(size), np.zeros(size)
    predictor[0] = mirrored[-1] = 1.0
    error, negligible = band[0], 0
    for m in range(1, size):
        reach = min(m + 1, len(band))
        k = -dot(band[:reach], mirrored[size - 1 - m :][:reach]) / error
        negligible = negligible + 1 if abs(k) < 1e-20 else 0
        if negligible > len(band) or abs(k) >= 1:  # Converged, or singular to rounding.
            break
        reflect(predictor[: m + 1], mirrored[size - 1 - m :], k)
        error *= 1 - k * k
    return predictor, error
