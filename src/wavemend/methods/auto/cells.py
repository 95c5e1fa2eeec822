"""The time-frequency grid over a gap, on which candidates are compared and blended."""

import torch
from torch import Tensor

from wavemend.dsp.bands import band_slices, bin_frequencies, triangular_bands
from wavemend.dsp.correlation import fast_length
from wavemend.dsp.stft import istft, power, sine_window, stft
from wavemend.methods.auto.batch import FRAMES, Batch

BANDS = 16
_WIDEST_BIN_HZ = 170  # a short gap's frames are padded, so that the low bands get bins too


class Cells:
    """Half-overlapping frames centred from the gap's start to its end, by triangular bands."""

    def __init__(self, batch: Batch) -> None:
        self._batch, self._hop = batch, batch.hop
        self._size = fast_length(max(2 * batch.hop, batch.rate // _WIDEST_BIN_HZ))
        self._window = sine_window(2 * batch.hop, batch.audio)
        self._scale = (batch.hop * self._size) ** 0.5
        self.bands = self._bands(self._size)

    def spectra(self, framed: Tensor) -> Tensor:
        """From (..., samples), over `Batch.framed`, to (..., frames, bins)."""
        return stft(framed, self._window / self._scale, self._hop, self._size)

    def waveform(self, spectra: Tensor) -> Tensor:
        """The inverse of `spectra`, inside the gap."""
        audio = istft(spectra, self._window * self._scale, self._hop, self._size)
        return audio[..., self._hop : self._hop + self._batch.gap.length]

    def gram(self, spectra: Tensor) -> Tensor:
        """Inner products, from (signals, sites, channels, frames, bins).

        Returns:
            (sites, frames, bands, signals, signals).
        """
        signals, sites = spectra.shape[:2]
        parts = torch.view_as_real(spectra).permute(1, 3, 0, 2, 4, 5)
        grams = parts.new_zeros(BANDS, sites * FRAMES, signals, signals)
        roots = self.bands.sqrt()[..., None]
        for number, within in band_slices(self.bands):
            weighted = parts[..., within, :] * roots[number, within]
            weighted = weighted.reshape(sites * FRAMES, signals, -1)
            grams[number].baddbmm_(weighted, weighted.mT)
        return grams.transpose(0, 1).reshape(sites, FRAMES, BANDS, signals, signals)

    def powers(self, sides: Tensor) -> Tensor:
        """From (..., sites, channels, side, samples) to each band's, (..., sites, side, bands)."""
        batch, length = self._batch, sides.shape[-1]
        window = sine_window(length, sides) * batch.known_sides(length)
        size = fast_length(max(length, batch.rate // _WIDEST_BIN_HZ))
        summed = power(torch.fft.rfft(sides * window[:, None], size)).sum(dim=-3)
        return summed @ self._bands(size).T / (size * window.square().sum(-1, keepdim=True) + 1e-9)

    def _bands(self, size: int) -> Tensor:
        frequencies = bin_frequencies(size, self._batch.rate, self._window)
        return triangular_bands(frequencies, 70, 18e3, BANDS)
