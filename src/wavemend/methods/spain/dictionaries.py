"""The analysis operators under which the audio is taken to be sparse."""

from dataclasses import dataclass
from typing import Protocol

import torch
from torch import Tensor

from wavemend.dsp.stft import istft, overlap_add, stft
from wavemend.methods.spain.learning import Deformation

# How many windows cover each sample.
OVERLAP = 4


class Dictionary(Protocol):
    """Maps signals (batch, samples) to one-sided spectra (batch, frames, bins), and back."""

    def analyse(self, signals: Tensor) -> Tensor: ...

    def synthesise(self, spectra: Tensor) -> Tensor:
        """The signals whose analysis is nearest to `spectra`."""


@dataclass(frozen=True)
class Fourier:
    """The orthonormal DFT of one frame of `length` samples, padded with zeros to `size`."""

    length: int
    size: int

    def analyse(self, signals: Tensor) -> Tensor:
        return torch.fft.rfft(signals, self.size, norm="ortho").unsqueeze(-2)

    def synthesise(self, spectra: Tensor) -> Tensor:
        return torch.fft.irfft(spectra.squeeze(-2), self.size, norm="ortho")[..., : self.length]


class Gabor:
    """The STFT of `size` points, with each spectrum then deformed. `window` has `OVERLAP` hops."""

    def __init__(self, window: Tensor, count: int, size: int, deformation: Deformation) -> None:
        self._window, self._hop = window, len(window) // OVERLAP
        self._size, self._deformation = size, deformation
        self._scale = size**0.5  # makes each frame's DFT orthonormal
        self._coverage = coverage(window, count)

    def analyse(self, signals: Tensor) -> Tensor:
        spectra = stft(signals, self._window / self._scale, self._hop, self._size)
        return self._deformation.apply(spectra)

    def synthesise(self, spectra: Tensor) -> Tensor:
        spectra = self._deformation.undo(spectra)
        return istft(spectra, self._window * self._scale, self._hop, self._size) / self._coverage


def coverage(window: Tensor, count: int) -> Tensor:
    """Σ window² over `count` frames. Overlap-add divided by it is the least-squares inverse."""
    total = overlap_add(window.square().expand(count, -1), len(window) // OVERLAP)
    return total.masked_fill(total == 0, 1)
