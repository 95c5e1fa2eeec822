"""Linear convolution and correlation by FFT, along the last axis."""

import torch
from torch import Tensor


def fast_length(length: int) -> int:
    """The least size of the form 2^k, 3·2^k or 5·2^k that holds `length` samples."""
    return min(odd << ((length - 1) // odd).bit_length() for odd in (1, 3, 5))


def convolve(signal: Tensor, kernel: Tensor) -> Tensor:
    """The full convolution, of length n + m − 1."""
    length = signal.shape[-1] + kernel.shape[-1] - 1
    size = fast_length(length)
    spectrum = torch.fft.rfft(signal, size) * torch.fft.rfft(kernel, size)
    return torch.fft.irfft(spectrum, size)[..., :length]


def correlate(signal: Tensor, template: Tensor) -> Tensor:
    """c[k] = Σ signal[k + j]·template[j] for k = 0…n − 1, with zeros past the signal's end."""
    return convolve(signal, template.flip(-1))[..., template.shape[-1] - 1 :]


def autocorrelate(signal: Tensor) -> Tensor:
    """`correlate(signal, signal)`, with one transform fewer."""
    size = fast_length(2 * signal.shape[-1] - 1)
    spectrum = torch.fft.rfft(signal, size)
    return torch.fft.irfft(spectrum * spectrum.conj(), size)[..., : signal.shape[-1]]
