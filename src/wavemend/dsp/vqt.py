"""An invertible variable-Q transform whose coefficients fall into one grid of cells.

Bands are evenly spaced in log(f + corner): constant-Q above the corner and constant-width below
it (Schörkhuber et al., 2014). `cqt.py` has to match published weights, and its nearly flat windows
ring for long; these are smooth, so that a gain on one cell stays near it in time.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from wavemend.dsp.stft import power
from wavemend.errors import WavemendError

# One complex tensor for each run of bands that has the same number of coefficients in a cell,
# (..., bands, coefficients in a cell, frames), the lowest bands first.
Coefficients = Sequence[Tensor]

_WINDOW_POWER = 1.5  # Of a cosine: between the shortest window and the shortest dual window.


@dataclass(frozen=True)
class VQT:
    """For real signals of `length` samples. White noise keeps its variance in every band.

    Attributes:
        corner: In cycles a sample.
    """

    length: int
    bands: int
    frames: int
    corner: float

    def __post_init__(self) -> None:
        if self.corner * self.length * np.expm1(self.spacing) < 1:
            raise WavemendError(
                f"{self.bands} bands are too narrow for {self.length} samples; "
                "use fewer, a higher corner or a longer window"
            )

    @property
    def spacing(self) -> float:
        """From one band to the next, in ln(f + corner)."""
        return float(np.log1p(0.5 / self.corner)) / (self.bands - 1)

    def analyse(self, signal: Tensor) -> Coefficients:
        spectrum = torch.fft.rfft(signal, norm="ortho")
        return [
            torch.fft.ifft(spectrum[..., run.bins] * run.windows, norm="forward")
            .unflatten(-1, (self.frames, -1))
            .mT.contiguous()
            for run in _plan(self, signal.dtype, signal.device)
        ]

    def synthesise(self, coefficients: Coefficients) -> Tensor:
        first = coefficients[0]
        spectrum = first.new_zeros(*first.shape[:-3], self.length // 2 + 1)
        plan = _plan(self, first.dtype.to_real(), first.device)
        for run, part in zip(plan, coefficients, strict=True):
            slices = torch.fft.fft(part.mT.flatten(-2), norm="forward") * run.duals
            slices = slices.flatten(-2)
            spectrum = spectrum.scatter_add(-1, run.bins.flatten().expand_as(slices), slices)
        return torch.fft.irfft(spectrum, self.length, norm="ortho")


def cell_cross_power(first: Coefficients, second: Coefficients) -> Tensor:
    """The mean of first·conj(second) in each cell, (..., bands, frames)."""
    pairs = zip(first, second, strict=True)
    return torch.cat([(one * other.conj()).mean(dim=-2) for one, other in pairs], dim=-2)


def cell_power(coefficients: Coefficients) -> Tensor:
    """The mean squared magnitude in each cell, (..., bands, frames)."""
    return torch.cat([power(part).mean(dim=-2) for part in coefficients], dim=-2)


def apply_gains(coefficients: Coefficients, gains: Tensor) -> Coefficients:
    """Multiply by one gain for each cell, (..., bands, frames or 1)."""
    split = gains.split([part.shape[-3] for part in coefficients], dim=-2)
    return [part * gain.unsqueeze(-2) for part, gain in zip(coefficients, split, strict=True)]


class _BandGroup(NamedTuple):
    """The DFT bin and the weights of each slot of some bands, (bands, slots)."""

    bins: Tensor
    windows: Tensor
    duals: Tensor


# Tensors made in inference mode could not take part in a later backward pass.
@lru_cache(maxsize=8)
@torch.inference_mode(False)
def _plan(vqt: VQT, dtype: torch.dtype, device: torch.device) -> list[_BandGroup]:
    place = np.log1p(np.fft.rfftfreq(vqt.length) / vqt.corner) / vqt.spacing
    distance = np.abs(place - np.arange(vqt.bands)[:, None])
    weights = np.where(distance < 1, np.cos(np.pi / 2 * distance.clip(max=1)) ** _WINDOW_POWER, 0)
    norms = np.linalg.norm(weights, axis=1, keepdims=True)
    windows, duals = weights / norms, weights * norms / np.square(weights).sum(axis=0)
    lowest, widths = (weights > 0).argmax(axis=1), (weights > 0).sum(axis=1)
    in_cell = np.maximum.accumulate(-(-widths // vqt.frames))
    sizes = vqt.frames * 2 ** np.ceil(np.log2(in_cell)).astype(int)
    plan = []
    for size in np.unique(sizes):
        bands, slots = np.flatnonzero(sizes == size)[:, None], np.arange(size)
        bins = (lowest[bands] + slots).clip(max=vqt.length // 2)
        # Half a step later, so that the coefficients of a cell are centred in it.
        shift = np.exp(1j * np.pi * slots / size) * (slots < widths[bands])
        weighted = (windows[bands, bins] * shift, duals[bands, bins] * shift.conj())
        plan.append(
            _BandGroup(
                torch.as_tensor(bins, device=device),
                *(torch.as_tensor(w, dtype=dtype.to_complex(), device=device) for w in weighted),
            )
        )
    return plan
