"""Linear convolution and correlation by FFT, along the last axis of real or complex signals.

torchaudio's `fftconvolve` does not pad to a fast length, and is several times as slow for it.
"""

from collections.abc import Callable

import torch
from torch import Tensor

Transform = Callable[[Tensor, int], Tensor]


def fast_length(length: int) -> int:
    """The least size of the form 2^k, 3·2^k or 5·2^k that holds `length` samples."""
    return min(odd << ((length - 1) // odd).bit_length() for odd in (1, 3, 5))


def convolve(signal: Tensor, kernel: Tensor) -> Tensor:
    """The full convolution, of length n + m − 1."""
    length = signal.shape[-1] + kernel.shape[-1] - 1
    size, (forward, inverse) = fast_length(length), _transforms(signal)
    return inverse(forward(signal, size) * forward(kernel, size), size)[..., :length]


def correlate(signal: Tensor, template: Tensor) -> Tensor:
    """c[k] = Σ signal[k + j]·template[j]* for k = 0…n − 1, with zeros past the signal's end."""
    return convolve(signal, template.flip(-1).conj())[..., template.shape[-1] - 1 :]


def autocorrelate(signal: Tensor, lags: int | None = None) -> Tensor:
    """The first `lags` of `correlate(signal, signal)`, with one transform fewer."""
    lags = lags or signal.shape[-1]
    size, (forward, inverse) = fast_length(signal.shape[-1] + lags - 1), _transforms(signal)
    spectrum = forward(signal, size)
    return inverse(spectrum * spectrum.conj(), size)[..., :lags]


def _transforms(signal: Tensor) -> tuple[Transform, Transform]:
    if signal.is_complex():
        return torch.fft.fft, torch.fft.ifft
    return torch.fft.rfft, torch.fft.irfft
