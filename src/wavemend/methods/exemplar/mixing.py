"""Mixing donors, band by band, so that they explain the audio around a gap."""

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import avg_pool1d, pad

from wavemend.dsp.bands import band_slices, bin_frequencies, triangular_bands
from wavemend.dsp.correlation import fast_length
from wavemend.dsp.stft import power
from wavemend.methods.exemplar.site import Site
from wavemend.methods.memory import stack_of

_EDGE_SECONDS = 0.0015  # soft edges keep a loud band from leaking into the others
_WHITENING_HERTZ = 22  # the spectrum is smoothed over this much, about one partial
_TINY = 1e-20


class Regression:
    """The normal equations of a complex weight for each donor in each band.

    A complex weight turns the phase as well, so a note can stand in for itself played again. The
    channels share their weights, which keeps the donors' stereo image.

    Args:
        donors: Each gives (channels, samples), lined up with the gap and `context` on each side.
            They are read one at a time, twice, as together they may be very large.
    """

    def __init__(
        self, site: Site, donors: Sequence[Callable[[], Tensor]], context: int, bands: int
    ) -> None:
        self._site, self._context = site, context
        self._size = fast_length(site.gap.length + 2 * context)
        frequencies = bin_frequencies(self._size, site.rate, donors[0]())
        self._bands = triangular_bands(frequencies, 80, 10e3, bands)
        self._moments = self._measure(donors).to(torch.cdouble)
        self._spectra = stack_of(lambda read: torch.fft.rfft(read(), self._size), donors)

    def _measure(self, donors: Sequence[Callable[[], Tensor]]) -> Tensor:
        """Inner products among the context and the donors, (bands, 1 + donors, 1 + donors)."""
        site, dtype = self._site, self._bands.dtype
        target = site.audio[:, site.within(self._context)].to(dtype)
        emphasis = _emphasis(site, self._context).to(dtype) / (target.norm() + _TINY)
        spectra = stack_of(
            lambda read: torch.fft.rfft(read() * emphasis, self._size), [lambda: target, *donors]
        )
        whitening = _half_whitening(spectra, self._size / site.rate)
        return _grams(spectra, self._bands, whitening)

    def mix(self, sparsity: float) -> Tensor:
        """The mix over the whole site, (channels, samples).

        Ridge regression: a donor's penalty grows with what the best donor leaves unexplained, and
        with the ratio of the best coherence to its own, raised to `sparsity`.
        """
        gram, cross = self._moments[:, 1:, 1:], self._moments[:, 1:, 0]
        energy = self._moments.diagonal(dim1=1, dim2=2).real + _TINY
        coherence = power(cross) / (energy[:, 1:] * energy[:, :1])
        coherence = coherence.clamp(1e-6, 1)
        best = coherence.amax(dim=1, keepdim=True)
        penalty = (1.0001 - best) * energy[:, 1:] * (best / coherence) ** sparsity
        weights = torch.linalg.solve(gram + penalty.diag_embed(), cross).T.to(self._spectra.dtype)
        total = torch.zeros_like(self._spectra[0])
        for weight, spectrum in zip(weights, self._spectra, strict=True):
            response = torch.complex(*(torch.view_as_real(weight).T @ self._bands))
            total.addcmul_(response, spectrum)
        mixed = torch.fft.irfft(total, self._size)
        rest = self._site.margin - self._context
        return pad(mixed[:, : self._site.gap.length + 2 * self._context].double(), (rest, rest))


def _emphasis(site: Site, context: int) -> Tensor:
    """The square root of each sample's weight: highest beside the gap, and zero where unknown."""
    distance = np.arange(1, context + 1)
    edge = np.sin(np.pi / 2 * np.minimum(1, distance / site.samples(_EDGE_SECONDS)))
    side = edge * (1 - distance / (context + 1)) ** 1.25
    shape = np.concatenate([side[::-1], np.zeros(site.gap.length), side])
    return site.tensor(shape * site.known[site.within(context)])


def _half_whitening(spectra: Tensor, seconds: float) -> Tensor:
    """Gains that halve the spectrum's contrast in decibels, so that faint partials count too."""
    powers = (power(row).sum(dim=0) for row in spectra)
    total = next(powers) + reduce(torch.add, powers) / (len(spectra) - 1)
    width = round(_WHITENING_HERTZ * seconds) | 1
    smooth = avg_pool1d(total[None], width, 1, width // 2)[0]
    return (smooth + 1e-7 * smooth.mean() + _TINY) ** -0.25


def _grams(spectra: Tensor, bands: Tensor, gains: Tensor) -> Tensor:
    grams = spectra.new_zeros(len(bands), len(spectra), len(spectra))
    for number, part in band_slices(bands):
        weighted = (spectra[..., part] * (bands[number, part].sqrt() * gains[part])).flatten(1)
        grams[number] += weighted.conj() @ weighted.T
    return grams
