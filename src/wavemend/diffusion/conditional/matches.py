"""Finding passages nearby that resemble the surroundings of a gap.

`exemplar` searches minutes of audio through an index. This search covers seconds and needs none,
which makes it cheap enough to run for every training item.
"""

import numpy as np
import torch
from numpy.typing import NDArray
from scipy import fft
from torch import Tensor

from wavemend.dsp.stft import power, stft
from wavemend.spans import Span

MATCHES = 3
_SEARCH_RATE = 8000  # Hz, roughly. Lags are then refined at the recording's rate.
_EMPHASIS = 0.9  # Or the bass alone would choose.
_WAVEFORM_SECONDS = 0.15  # Of context on each side that has to match sample by sample.
_SPECTRUM_SECONDS = 0.6  # And in its spectrogram, which takes in a beat or two.
_DISTINCT_SECONDS = 0.03  # Lags closer than this are the same passage.
_FRAME, _HOP = 256, 128  # At the search rate.
_FLOOR = 1e-3  # Of the mean power: quieter audio counts as silence.


def find_lags(audio: Tensor, missing: NDArray[np.bool_], gap: Span, rate: int) -> list[int]:
    """How far off two passages with a like waveform are, and one with a like spectrogram.

    `audio`, (n,), is zero where it is missing. A lag is 0 where there is nothing to offer.
    """
    samples = audio.numpy(force=True).astype(np.float32)
    step = max(1, rate // _SEARCH_RATE)
    count, coarse_rate = len(samples) // step, rate / step
    if count < 2 * _FRAME:
        return [0] * MATCHES
    coarse = np.sum([samples[phase::step][:count] for phase in range(step)], axis=0)
    known = ~missing[::step][:count]
    coarse = np.append(np.float32(0), coarse[1:] - _EMPHASIS * coarse[:-1]) * known
    if not coarse.any():
        return [0] * MATCHES
    coarse /= np.abs(coarse).max()
    hole = Span(min(gap.start // step, count - 1), min(-(-gap.stop // step), count))

    # Each array has one value for each place at which the stand-in for the gap could start.
    lost = np.cumsum(np.pad(~known, (1, hole.length), constant_values=True), dtype=np.int32)
    intact = 1 - (lost[hole.length :][:count] - lost[:count]) / np.float32(hole.length)
    usable = np.square(np.square(intact))
    weights = _weights(hole, _WAVEFORM_SECONDS * coarse_rate, known)
    waveform = _similarity(coarse[None], weights, hole.start) * usable
    alike = _spectral_similarity(coarse, known, hole, _SPECTRUM_SECONDS * coarse_rate) * usable

    near = Span(max(0, int(alike.argmax()) - _HOP), int(alike.argmax()) + _HOP)
    places = [(near.start + int(waveform[near.slice].argmax()), alike.max())]
    for _ in range(MATCHES - 1):
        place = int(waveform.argmax())
        places.insert(-1, (place, waveform[place]))
        waveform[Span(place, place).widened(int(_DISTINCT_SECONDS * coarse_rate), count).slice] = 0
    around = gap.widened(int(_WAVEFORM_SECONDS * rate), len(samples))
    return [
        _refine(samples, around, (place - hole.start) * step, step) if score > 0 else 0
        for place, score in places
    ]


def _weights(hole: Span, reach: float, known: NDArray[np.bool_]) -> NDArray[np.float32]:
    """From 1 at the edges of the hole to 0 at `reach` from them, and 0 where nothing is known."""
    weights = np.zeros(len(known), np.float32)
    around = hole.widened(int(reach), len(known))
    index = np.arange(around.start, around.stop)
    weights[around.slice] = 1 - np.maximum(hole.start - index, index - hole.stop).clip(0) / reach
    return weights * known


def _similarity(
    rows: NDArray[np.float32], weights: NDArray[np.float32], origin: int
) -> NDArray[np.float32]:
    """The weighted cosine between `rows`, (k, n), and their shifts, by where `origin` goes."""
    count = len(weights)
    if not (used := np.flatnonzero(weights > 0)).size:
        return np.zeros_like(weights)
    size = fft.next_fast_len(count + max(used[-1] - origin, origin - used[0]) + 1, real=True)

    def slide(values: NDArray[np.float32], template: NDArray[np.float32]) -> NDArray[np.float32]:
        spectrum = (fft.rfft(values, size) * fft.rfft(template, size).conj()).sum(axis=0)
        return np.roll(fft.irfft(spectrum, size), origin)[:count]

    energy = slide(np.square(rows).sum(axis=0, keepdims=True), weights[None]).clip(0)
    energy += _FLOOR * energy.mean() + 1e-12
    return slide(rows, rows * weights) / np.sqrt(energy * energy[origin])


def _spectral_similarity(
    coarse: NDArray[np.float32], known: NDArray[np.bool_], hole: Span, reach: float
) -> NDArray[np.float32]:
    """From 0 to 2, for each sample at which the stand-in for the hole could start."""
    window = torch.hann_window(_FRAME, device="cpu")
    centred = torch.from_numpy(np.pad(coarse, _FRAME // 2, mode="reflect"))
    squares = power(stft(centred, window, _HOP)).numpy().T
    levels = np.log(squares + _FLOOR * squares.mean())
    whole = np.lib.stride_tricks.sliding_window_view(np.pad(known, _FRAME // 2), _FRAME + 1)
    whole = np.append(whole[::_HOP, :: _HOP // 4].all(axis=1), False)[: levels.shape[1]]
    levels = (levels - levels.mean(axis=1, keepdims=True)) * whole
    frames = Span(hole.start // _HOP, hole.stop // _HOP)
    cosines = _similarity(levels, _weights(frames, reach / _HOP, whole), frames.start)
    shifted = np.roll(cosines.repeat(_HOP)[: len(coarse)], hole.start % _HOP - _HOP // 2)
    return 1 + shifted


def _refine(samples: NDArray[np.float32], around: Span, lag: int, step: int) -> int:
    """The lag within `step` of a coarse one at which the slopes around the gap agree best."""
    start = max(around.start, step - lag)
    stop = min(around.stop, len(samples) - lag - step)
    if stop - start < 2:
        return lag
    source = np.diff(samples[start + lag - step : stop + lag + step])
    return lag - step + int(np.correlate(source, np.diff(samples[start:stop])).argmax())
