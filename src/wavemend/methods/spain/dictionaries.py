"""The analysis operators under which the audio is taken to be sparse."""

from dataclasses import dataclass
from typing import Protocol

import torch
from torch import Tensor
from torch.nn.functional import fold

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


class OverlappingFrames:
    """Cuts signals into `count` overlapping frames under a window, and joins them again."""

    def __init__(self, window: Tensor, count: int) -> None:
        self.window, self.hop = window, len(window) // OVERLAP
        self.length = len(window) + (count - 1) * self.hop
        coverage = self._overlap_add(window.square().expand(1, count, -1))
        self._coverage = coverage.masked_fill(coverage == 0, 1)

    def split(self, signals: Tensor) -> Tensor:
        """(batch, samples) to (batch, count, window)."""
        return signals.unfold(-1, len(self.window), self.hop) * self.window

    def join(self, frames: Tensor) -> Tensor:
        """The least-squares inverse of `split`: overlap-add under the canonical dual window."""
        return self._overlap_add(frames * self.window) / self._coverage

    def _overlap_add(self, frames: Tensor) -> Tensor:
        return fold(frames.mT, (1, self.length), (1, len(self.window)), stride=self.hop).flatten(1)


@dataclass(frozen=True)
class Gabor:
    """The short-time Fourier transform of `size` points, with each spectrum then deformed."""

    framing: OverlappingFrames
    size: int
    deformation: Deformation

    def analyse(self, signals: Tensor) -> Tensor:
        spectra = torch.fft.rfft(self.framing.split(signals), self.size, norm="ortho")
        return self.deformation.apply(spectra)

    def synthesise(self, spectra: Tensor) -> Tensor:
        frames = torch.fft.irfft(self.deformation.undo(spectra), self.size, norm="ortho")
        return self.framing.join(frames[..., : len(self.framing.window)])
