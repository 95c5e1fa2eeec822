"""The short-time Fourier transform and its overlap-add. Frame n starts at sample n·hop.

Spectra are (..., frames, bins). `torch.istft` does not serve the methods: it refuses windows that
vanish at a signal's ends, and is several times as slow in solvers that call it hundreds of times.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad


def stft(signal: Tensor, window: Tensor, hop: int, size: int | None = None) -> Tensor:
    """The DFT of each whole frame under `window`, padded with zeros to `size` points."""
    return torch.fft.rfft(signal.unfold(-1, len(window), hop) * window, size)


def istft(spectra: Tensor, window: Tensor, hop: int, size: int | None = None) -> Tensor:
    """Undoes `stft` wherever the products of the two windows overlap to one."""
    frames = torch.fft.irfft(spectra, size)[..., : len(window)]
    return overlap_add(frames.mul_(window), hop)


def overlap_add(frames: Tensor, hop: int) -> Tensor:
    """Sum (..., frames, length) into (..., samples). A frame is a whole number of hops long."""
    first, *later = frames.split(hop, dim=-1)
    blocks = pad(first, (0, 0, 0, len(later)))
    for shift, part in enumerate(later, 1):
        blocks.narrow(-2, shift, frames.shape[-2]).add_(part)
    return blocks.flatten(-2)


def sine_window(length: int, like: Tensor) -> Tensor:
    """Its squares sum to one when frames overlap by half."""
    return torch.sin(torch.pi / length * (torch.arange(length).to(like) + 0.5))


def power(values: Tensor) -> Tensor:
    """|z|², without the root that `abs` takes."""
    if not values.is_complex():
        return values.square()
    return torch.addcmul(values.real.square(), values.imag, values.imag)
