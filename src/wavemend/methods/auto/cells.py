"""The time-frequency grid over a gap, on which candidates are compared and blended."""

import torch
from torch import Tensor

from wavemend.dsp.bands import band_slices, bin_frequencies, triangular_bands
from wavemend.dsp.correlation import fast_length
from wavemend.methods.exemplar.site import Site, cut
from wavemend.spans import Span

FRAMES, BANDS = 7, 16


class Cells:
    """Half-overlapping frames centred from the gap's start to its end, by triangular bands."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self.hop = -(-site.gap.length // (FRAMES - 1))
        self._size = fast_length(max(2 * self.hop, site.rate // 170))
        self._window = _sine_window(2 * self.hop, site.audio)
        self.bands = self._bands(self._size)

    def spectra(self, audio: Tensor) -> Tensor:
        """From (..., samples), lined up with the site, to (..., frames, bins)."""
        start = self._site.margin - self.hop
        span = Span(start, start + (FRAMES + 1) * self.hop)
        frames = cut(audio, span).unfold(-1, 2 * self.hop, self.hop)
        return torch.fft.rfft(frames * self._window, self._size) / (self.hop * self._size) ** 0.5

    def waveform(self, spectra: Tensor) -> Tensor:
        """The inverse of `spectra`, inside the gap."""
        frames = torch.fft.irfft(spectra * (self.hop * self._size) ** 0.5, self._size)
        rising, falling = (frames[..., : 2 * self.hop] * self._window).chunk(2, dim=-1)
        return (falling[..., :-1, :] + rising[..., 1:, :]).flatten(-2)[..., : self._site.gap.length]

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
        window = _sine_window(length, sides) * site.known_sides(length)
        size = fast_length(max(length, site.rate // 170))
        spectra = torch.fft.rfft(sides * window, size)
        power = (spectra.real.square() + spectra.imag.square()).sum(dim=-3)
        return power @ self._bands(size).T / (size * window.square().sum(-1, keepdim=True) + 1e-9)

    def _bands(self, size: int) -> Tensor:
        return triangular_bands(
            bin_frequencies(size, self._site.rate, self._window), 70, 18e3, BANDS
        )


def _sine_window(length: int, like: Tensor) -> Tensor:
    return torch.sin(torch.pi / length * (torch.arange(length).to(like) + 0.5))
