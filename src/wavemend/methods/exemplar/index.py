"""Scoring every place in a recording by how well it matches the two sides of a gap."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import conv1d, pad

from wavemend.dsp.bands import bin_frequencies, triangular_bands
from wavemend.dsp.correlation import fast_length
from wavemend.dsp.long_transforms import low_spectrum, spectrogram_blocks
from wavemend.dsp.stft import power
from wavemend.methods.memory import trim_heap_for
from wavemend.spans import Span

# In hertz. Bass, harmony and melody repeat at different times, so each band is searched alone.
BANDS = ((0, 2000), (30, 330), (250, 900), (750, 2000), (1800, 4500))
_OVERSAMPLING = 1.3  # a band's rate over its width, so that peaks can be interpolated
HOP_SECONDS = 0.023
_MEL_BANDS = 96
_FAINTEST = 1e-3  # of the query's energy: this floor keeps near-silence from matching anything
_TINY = 1e-30
_SEARCH_COPIES = 4  # of a band, which one search holds at once


class Matches(NamedTuple):
    """Where a copy of the gap could start, in samples, and how good each place is."""

    starts: NDArray[np.int64]
    scores: NDArray[np.float32]


class _Subband(NamedTuple):
    """One band of every channel as a complex signal with `step` samples to each of its own."""

    signal: Tensor
    spectrum: Tensor
    running_energy: Tensor
    step: float


class Index:
    """What the searches need of one recording, (channels, samples), worked out once."""

    def __init__(self, audio: Tensor, rate: int) -> None:
        audio = audio.detach()
        # The work is in float32, at a level where neither end of its range is near.
        level = _root_mean_square(audio) + _TINY
        self._hop = max(1, round(HOP_SECONDS * rate))
        self._loudness = _loudness(audio, level, rate, self._hop)
        trim_heap_for(audio.numel())
        self._bands = _bands(audio, level, rate)

    def waveform_matches(
        self, band: int, target: "Index", gap: Span, context: int, pairs: Sequence[tuple[int, int]]
    ) -> Matches:
        """The peaks of the normalised correlation's envelope, which ignores a shift of phase.

        `pairs` holds a channel of `target`, where the gap is, and the channel here that it meets.
        """
        ours, theirs = self._bands[band], target._bands[band]
        rows, columns = map(list, zip(*pairs, strict=True))
        first, start, stop, last = (
            round(max(0, edge) / theirs.step)
            for edge in (gap.start - context, *gap, gap.stop + context)
        )
        query = theirs.signal[rows, first:last].clone()
        start, stop, length = start - first, stop - first, query.shape[1]
        query[:, start:stop] = 0
        size = ours.signal.shape[1]
        places = size - length + 1
        if places < 3 or not query.any():
            return _NO_MATCHES
        # A channel at a time and in place: each of these is as long as the recording.
        trim_heap_for(_SEARCH_COPIES * size)
        product, energy = query.new_zeros(size), ours.running_energy.new_zeros(places)
        for side, column in zip(query, columns, strict=True):
            product += torch.fft.fft(side, size).conj_physical_().mul_(ours.spectrum[column])
            for edge, sign in ((start, 1), (0, -1), (length, 1), (stop, -1)):
                energy.add_(ours.running_energy[column, edge : edge + places], alpha=sign)
        correlation, own = power(torch.fft.ifft(product)[:places]), power(query).sum()
        scores = correlation.div_(
            energy.float().add_(_FAINTEST * own).mul_(own).add_(_TINY)
        ).sqrt_()
        peaks, heights = _peaks(scores.cpu().numpy())
        return Matches(np.rint(gap.start + (peaks - first) * ours.step).astype(np.int64), heights)

    def spectral_matches(
        self, target: "Index", gap: Span, context: int, pairs: Sequence[tuple[int, int]]
    ) -> Matches:
        """Nearness of the mel spectrograms: the same notes, whatever their waveform."""
        rows, columns = map(list, zip(*pairs, strict=True))
        ours, theirs = self._loudness[columns].mean(dim=0), target._loudness[rows].mean(dim=0)
        start, stop, reach = gap.start // self._hop, gap.stop // self._hop + 2, context // self._hop
        first, last = max(0, start - reach), min(theirs.shape[1], stop + reach)
        frames = torch.arange(first, last, device=ours.device)
        distance = torch.maximum(start - frames, frames - stop + 1)
        weights = torch.where(distance > 0, 1 - 0.8 * distance / max(1, reach), 0)
        if len(weights) > ours.shape[1] or not weights.any():
            return _NO_MATCHES
        cross = conv1d(ours[None], (theirs[:, first:last] * weights)[None])
        energy = conv1d(ours.square().sum(dim=0)[None, None], weights[None, None])
        scores = (2 * cross - energy)[0, 0].cpu().numpy()
        return Matches(gap.start + (np.arange(len(scores)) - first) * self._hop, scores)


def _root_mean_square(audio: Tensor) -> float:
    energy = sum(float(block.double().square().sum()) for block in audio.split(2**16, dim=1))
    return math.sqrt(energy / audio.numel())


def _bands(audio: Tensor, level: float, rate: int) -> list[_Subband]:
    # A whole number of seconds gives recordings of any length the same step.
    seconds = fast_length(audio.shape[1] // rate + 2)
    top = min(BANDS[-1][1], rate // 2) * seconds
    spectrum = torch.stack([low_spectrum(row, seconds * rate, top, level=level) for row in audio])
    trim_heap_for(audio.numel())
    bands = []
    for low, high in BANDS:
        part = spectrum[:, low * seconds : high * seconds]
        band_rate = fast_length(round((high - low) * _OVERSAMPLING))
        if low:
            part = part * torch.hann_window(part.shape[1], device=part.device) ** 0.25
        padded = pad(part, (0, band_rate * seconds - part.shape[1])).div_(rate)
        signal = torch.fft.ifft(padded, norm="forward").div_(seconds)
        energy = pad(power(signal), (1, 0)).cumsum(dim=1, dtype=torch.float64)
        bands.append(_Subband(signal, padded.mul_(band_rate), energy, rate / band_rate))
    return bands


def _loudness(audio: Tensor, level: float, rate: int, hop: int) -> Tensor:
    """A compressed mel spectrogram, (channels, bands, frames)."""
    size = fast_length(2 * hop)
    window = torch.hann_window(size, device=audio.device)
    mel = triangular_bands(bin_frequencies(size, rate, window) + 200, 250, 12e3, _MEL_BANDS)
    rows = []
    for channel in audio:
        blocks = spectrogram_blocks(channel, window, hop, level=level)
        rows.append(torch.cat([power(block) @ mel.T for block in blocks]).T)
    return torch.stack(rows) ** 0.2


_NO_MATCHES = Matches(np.zeros(0, np.int64), np.zeros(0, np.float32))


def _peaks(scores: NDArray[np.float32]) -> tuple[NDArray[np.float64], NDArray[np.float32]]:
    """Local maxima and their heights, placed between samples by a parabola."""
    at = 1 + np.flatnonzero((scores[1:-1] > scores[:-2]) & (scores[1:-1] >= scores[2:]))
    rise, fall = scores[at] - scores[at - 1], scores[at] - scores[at + 1]
    offset = 0.5 * (rise - fall) / (rise + fall)
    return at + offset, (scores[at] + 0.25 * (rise - fall) * offset).astype(np.float32)
