"""An invertible constant-Q transform with one frame rate for each octave.

It is a painless non-stationary Gabor frame: each band is a windowed slice of the signal's DFT.
Frequencies here are in bins of that DFT.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from wavemend.errors import WavemendError

_NARROWEST_BAND = 4
# The top centre lies a microhertz under 22,050 Hz, which decides how ties are rounded.
_TOP_CENTRE = 1 - 1e-6 / 22050


@dataclass(frozen=True)
class CQT:
    """The transform of real signals of any even length, over the top `octaves` octaves.

    The bands at DC and at the Nyquist frequency are left out, so `synthesise` after `analyse`
    is the identity between them, and `bandpass` overall.
    """

    octaves: int
    bins_per_octave: int

    def check_length(self, length: int) -> None:
        shortest = 2 ** (self.octaves + 2)
        if length % 2 or length < shortest:
            raise WavemendError(
                f"a CQT of {self.octaves} octaves needs an even length of {shortest} samples "
                f"or more, not {length}"
            )

    def analyse(self, signal: Tensor) -> list[Tensor]:
        """(..., n) to one complex (..., bins_per_octave, frames) an octave, the lowest first.

        Each octave has twice the frames of the one below it.
        """
        plan = _plan(self, signal.shape[-1], signal.dtype, signal.device)
        spectrum = torch.fft.rfft(signal)
        slices = spectrum.gather(-1, plan.bins.expand(*signal.shape[:-1], -1)) * plan.windows
        return [
            torch.fft.ifft(octave.unflatten(-1, (self.bins_per_octave, -1)))
            for octave in slices.split(plan.octave_sizes, dim=-1)
        ]

    def synthesise(self, octaves: Sequence[Tensor], length: int) -> Tensor:
        """The signal, (..., length), of coefficients laid out as `analyse` gives them."""
        plan = _plan(self, length, octaves[0].dtype.to_real(), octaves[0].device)
        slices = torch.cat([torch.fft.fft(octave).flatten(-2) for octave in octaves], dim=-1)
        spectrum = slices.new_zeros(*slices.shape[:-1], length // 2 + 1)
        spectrum = spectrum.scatter_add(-1, plan.bins.expand_as(slices), slices * plan.duals)
        return torch.fft.irfft(spectrum, length)

    def bandpass(self, signal: Tensor) -> Tensor:
        """`synthesise` after `analyse`, as the single zero-phase filter that it amounts to."""
        plan = _plan(self, signal.shape[-1], signal.dtype, signal.device)
        return torch.fft.irfft(torch.fft.rfft(signal) * plan.passband, signal.shape[-1])

    def noise_gains(self, signal: Tensor) -> list[float]:
        """Each octave's RMS coefficient, for white noise of unit variance as long as `signal`."""
        return _plan(self, signal.shape[-1], signal.dtype, signal.device).noise_gains


class _FilterBank(NamedTuple):
    """Every coefficient's DFT bin and weights, flattened over octaves, bands and frames."""

    octave_sizes: list[int]
    noise_gains: list[float]
    bins: Tensor
    windows: Tensor
    duals: Tensor
    passband: Tensor


# Tensors made in inference mode could not take part in a later backward pass.
@lru_cache(maxsize=16)
@torch.inference_mode(False)
def _plan(cqt: CQT, length: int, dtype: torch.dtype, device: torch.device) -> _FilterBank:
    cqt.check_length(length)
    centres, widths = _bands(cqt, length)
    frames = _frame_counts(widths[1:-1].reshape(cqt.octaves, -1).max(axis=1))
    sizes = np.concatenate([widths[:1], frames.repeat(cqt.bins_per_octave), frames[-1:]])
    bins, windows = _windows(centres, widths, sizes, length // 2)

    scaled = sizes.repeat(sizes) * windows
    frame_operator = np.bincount(bins, scaled * windows)
    kept = slice(sizes[0], -sizes[-1])
    bins, windows, duals = bins[kept], windows[kept], (scaled / frame_operator[bins])[kept]
    passband = np.bincount(bins, windows * duals, minlength=length // 2 + 1)
    octave_sizes = frames * cqt.bins_per_octave
    energies = np.add.reduceat(windows**2, octave_sizes.cumsum() - octave_sizes)
    return _FilterBank(
        octave_sizes.tolist(),
        (np.sqrt(length * energies / cqt.bins_per_octave) / frames).tolist(),
        torch.as_tensor(bins, device=device),
        *(torch.as_tensor(w, dtype=dtype, device=device) for w in (windows, duals, passband)),
    )


def _bands(cqt: CQT, length: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The centre and width of each band, with the DC band first and the Nyquist band last."""
    count, nyquist = cqt.octaves * cqt.bins_per_octave, length / 2
    ratio = 2 ** (cqt.octaves / (count - 1))
    lowest = nyquist * _TOP_CENTRE / 2**cqt.octaves
    centres = np.concatenate([[0], lowest * ratio ** np.arange(count), [nyquist]])

    between_neighbours = centres[3:] - centres[1:-2]
    first = lowest * 2 * (ratio - 1) / np.sqrt(ratio)
    widths = np.concatenate([[2 * lowest, first], between_neighbours, between_neighbours[-1:]])
    centres[-2] = (centres[-3] + nyquist) / 2
    return centres.round().astype(np.int64), widths.round().astype(np.int64).clip(_NARROWEST_BAND)


def _frame_counts(widest: NDArray[np.int64]) -> NDArray[np.int64]:
    """The least powers of two that double with each octave and hold its widest band."""
    doubling = 2 ** np.arange(len(widest), dtype=np.int64)
    return doubling * 2 ** int(np.ceil(np.log2((widest / doubling).max())))


def _windows(
    centres: NDArray[np.int64], widths: NDArray[np.int64], sizes: NDArray[np.int64], nyquist: int
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """The bin and weight of each of a band's `sizes` slots; offset d lies in slot d mod size."""
    slot = np.arange(sizes.sum()) - (sizes.cumsum() - sizes).repeat(sizes)
    centre, width, size = (values.repeat(sizes) for values in (centres, widths, sizes))
    offset = (slot + width // 2) % size - width // 2
    bins = centre + offset
    covered = (offset < width - width // 2) & (bins >= 0) & (bins <= nyquist)
    # Not the usual Kaiser window, but the one that the published weights were trained with.
    weights = np.i0(np.sin(np.pi * (offset - width // 2) / width)) / (2 * np.i0(1))
    return bins.clip(0, nyquist), weights * covered
