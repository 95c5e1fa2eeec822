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
        band: The start of T's first column; the rest is zero. Treated as a constant. Leading axes
            hold separate matrices.
        size: The number of rows.
    """

    def __init__(self, band: Tensor, size: int) -> None:
        bands = as_array(band[..., :size])
        columns = np.zeros((2, *bands.shape[:-1], size))
        for row in np.ndindex(bands.shape[:-1]):
            predictor, error = levinson(bands[row], size)
            columns[0][row] = predictor / np.sqrt(error)
        columns[1, ..., 1:] = columns[0, ..., :0:-1]
        self._size, self._padded = size, fast_length(2 * size)
        self._spectra = torch.fft.rfft(band.new_tensor(columns), self._padded)

    def __call__(self, vector: Tensor) -> Tensor:
        spectrum = torch.fft.rfft(vector, self._padded)
        transposed = torch.fft.irfft(self._spectra.conj() * spectrum, self._padded)
        first, second = self._spectra * torch.fft.rfft(transposed[..., : self._size], self._padded)
        return torch.fft.irfft(first - second, self._padded)[..., : self._size]
