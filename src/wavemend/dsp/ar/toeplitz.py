"""Solving symmetric positive definite Toeplitz systems in linear memory."""

import numpy as np
import torch
from torch import Tensor

from wavemend.dsp.ar.levinson import levinson
from wavemend.dsp.compiled import as_array
from wavemend.dsp.correlation import fast_length


class ToeplitzInverse:
    """Applies T⁻¹ by FFT, as (A·Aᵀ − B·Bᵀ)/e with triangular Toeplitz A, B (Gohberg-Semencul).

    Args:
        band: The start of T's first column; the rest is zero. Treated as a constant.
        size: The number of rows.
    """

    def __init__(self, band: Tensor, size: int) -> None:
        predictor, error = levinson(as_array(band[:size]), size)
        columns = np.stack([predictor, np.r_[0.0, predictor[:0:-1]]]) / np.sqrt(error)
        self._size, self._padded = size, fast_length(2 * size)
        self._spectra = torch.fft.rfft(band.new_tensor(columns), self._padded)

    def __call__(self, vector: Tensor) -> Tensor:
        spectrum = torch.fft.rfft(vector, self._padded)
        transposed = torch.fft.irfft(self._spectra.conj() * spectrum, self._padded)
        first, second = self._spectra * torch.fft.rfft(transposed[:, : self._size], self._padded)
        return torch.fft.irfft(first - second, self._padded)[: self._size]
