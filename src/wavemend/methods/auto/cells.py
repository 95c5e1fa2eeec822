"""The time-frequency grid over a gap, on which candidates are compared and blended."""

import torch
from torch import Tensor

from wavemend.dsp.bands import band_slices, bin_frequencies, triangular_bands
from wavemend.dsp.correlation import fast_length
from wavemend.dsp.slices import cut
from wavemend.dsp.stft import istft, power, sine_window, stft
from wavemend.methods.exemplar.site import Site
from wavemend.spans import Span

FRAMES, BANDS = 7, 16
_WIDEST_BIN_HZ = 170  # a short gap's frames are padded, so that the low bands get bins too


class Cells:
    """Half-overlapping frames centred from the gap's start to its end, by triangular bands."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self.hop = -(-site.gap.length // (FRAMES - 1))
        self._size = fast_length(max(2 * self.hop, site.rate // _WIDEST_BIN_HZ))
        self._window = sine_window(2 * self.hop, site.audio)
        self._scale = (self.hop * self._size) ** 0.5
        self.bands = self._bands(self._size)

    def spectra(self, audio: Tensor) -> Tensor:
        """From (..., samples), lined up with the site, to (..., frames, bins)."""
        start = self._site.margin - self.hop
        span = Span(start, start + (FRAMES + 1) * self.hop)
        return stft(cut(audio, span), self._window / self._scale, self.hop, self._size)

    def waveform(self, spectra: Tensor) -> Tensor:
        """The inverse of `spectra`, inside the gap."""
        audio = istft(spectra, self._window * self._scale, self.hop, self._size)
        return audio[..., self.hop : self.hop + self._site.gap.length]

    def gram(self, spectra: Tensor) -> Tensor:
        """Inner products: (signals, channels, frames, bins) to (frames, bands, signals²)."""
        parts = torch.view_as_real(spectra).permute(2, 0, 3, 1, 4)
        grams = parts.new_zeros(BANDS, FRAMES, len(spectra), len(spectra))
        roots = self.bands.sqrt()[..., None, None]
        for number, within in band_slices(self.bands):
            weighted = (parts[:, :, within] * roots[number, within]).flatten(2)
            grams[number].baddbmm_(weighted, weighted.mT)
        return grams.transpose(0, 1).contiguous()

    def powers(self, sides: Tensor) -> Tensor:
        """The power in each band, from (..., channels, side, samples) to (..., side, bands)."""
        site, length = self._site, sides.shape[-1]
        window = sine_window(length, sides) * site.known_sides(length)
        size = fast_length(max(length, site.rate // _WIDEST_BIN_HZ))
        summed = power(torch.fft.rfft(sides * window, size)).sum(dim=-3)
        return summed @ self._bands(size).T / (size * window.square().sum(-1, keepdim=True) + 1e-9)

    def _bands(self, size: int) -> Tensor:
        frequencies = bin_frequencies(size, self._site.rate, self._window)
        return triangular_bands(frequencies, 70, 18e3, BANDS)
