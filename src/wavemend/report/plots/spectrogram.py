"""A constant-Q spectrogram sized for a picture."""

import math
from typing import NamedTuple

import numpy as np
import torch
from nnAudio.features import CQT1992v2
from numpy.typing import NDArray

BINS_PER_OCTAVE = 24
# Half-length windows resolve semitones, and blur a gap half as far.
FILTER_SCALE = 0.5
LOWEST_HZ = 55.0
MOST_COLUMNS = 1200
SILENCE_DB = -200.0


class Spectrogram(NamedTuple):
    """Levels of shape (bins, columns), where a full-scale sine reads 0 dB, and the cells' edges."""

    decibels: NDArray[np.float32]
    seconds: NDArray[np.float64]
    hertz: NDArray[np.float64]


def constant_q_spectrogram(signal: NDArray[np.floating], rate: int) -> Spectrogram:
    """The spectrogram of a mono signal, up to the Nyquist frequency."""
    lowest = min(LOWEST_HZ, rate / 32)
    bins = math.floor(BINS_PER_OCTAVE * math.log2(rate / 2 / lowest))
    column = 2 ** math.ceil(math.log2(max(1, len(signal) / MOST_COLUMNS)))
    columns = max(1, math.ceil(len(signal) / column))
    audio = torch.zeros(columns * column)
    audio.numpy()[: len(signal)] = signal
    # One transform an octave, because nnAudio pads all its kernels to the longest.
    octaves = [
        _octave_power(audio, rate, lowest * 2**octave, min(BINS_PER_OCTAVE, bins - first), column)
        for octave, first in enumerate(range(0, bins, BINS_PER_OCTAVE))
    ]
    return Spectrogram(
        decibels=(10 * torch.cat(octaves).log10()).clamp(min=SILENCE_DB).numpy(),
        seconds=np.arange(columns + 1) * column / rate,
        hertz=lowest * 2 ** ((np.arange(bins + 1) - 0.5) / BINS_PER_OCTAVE),
    )


def _octave_power(
    audio: torch.Tensor, rate: int, lowest: float, bins: int, column: int
) -> torch.Tensor:
    """Mean power in each column. Frames overlap even in wide columns, so no click is missed."""
    # The octave's shortest window lasts about 8 periods of its lowest frequency.
    hop = min(column, 2 ** math.floor(math.log2(4 * rate / lowest)))
    transform = CQT1992v2(
        sr=rate,
        hop_length=hop,
        fmin=lowest,
        n_bins=bins,
        bins_per_octave=BINS_PER_OCTAVE,
        filter_scale=FILTER_SCALE,
        center=False,
        verbose=False,
    )
    # Centre each frame in the middle of its hop.
    before = (transform.kernel_width - hop) // 2
    padded = torch.nn.functional.pad(audio, (before, transform.kernel_width - hop - before))
    power = transform(padded, normalization_type="wrap")[0].square()
    return power.reshape(bins, -1, column // hop).mean(dim=-1)
