"""What the network is shown of a recording. None of it depends on the recording's level."""

from typing import NamedTuple

import numpy as np

from wavemend.detect.clicks.marker.errors import HOP, Singles, long_errors, short_errors
from wavemend.detect.signal import Floats
from wavemend.dsp.compiled import compiled
from wavemend.spans import Span

FRAME = 8  # samples, which the network takes at once
WAVES = 9  # the signal and its prediction errors
# Sizes show where a click is, and are much quicker to learn from. Three waves also come with their
# signs, for its shape, and three two-sided errors are shown to the other channel as well.
_SIGNED, _SHOWN_TO_TWIN = (0, 4, 7), (3, 7, 8)
_ROWS = WAVES + len(_SIGNED) + len(_SHOWN_TO_TWIN)
INPUTS = FRAME * _ROWS
LEVELS = WAVES + 1

_CELL = 64  # samples: so few that a click spoils a minority of a hop's cells
_FAINTEST = 1e-5  # of the loudness, so that digital silence divides nothing by zero
_HOPS_AT_ONCE = 32  # whose spectra stay in the cache
_USUAL_SIZE = np.float32(0.35)  # of noise, once compressed
_USUAL_RATE = 44_100


class Features(NamedTuple):
    """Of each channel.

    Attributes:
        waves: (channels, frames, INPUTS). Each is compressed, relative to its usual size nearby.
        levels: (channels, hops, LEVELS): the logarithms of those sizes, and of the rate.
    """

    waves: Singles
    levels: Singles


def compute_features(pair: Floats, rate: int, *, loudness: float, step: float) -> Features:
    """Of one channel or two, which are whole hops long and half a hop more at each end.

    Args:
        loudness: The RMS of the surrounding seconds.
        step: Between the levels to which the samples were rounded.
    """
    hops, noise = pair.shape[1] // HOP - 1, max((step / loudness) ** 2 / 12, _FAINTEST**2)
    waves = np.empty((len(pair), hops, HOP // FRAME, _ROWS, FRAME), np.float32)
    levels = np.full((len(pair), hops, LEVELS), np.log(rate / _USUAL_RATE), np.float32)
    for channel, audio in enumerate((pair / loudness).astype(np.float32, order="C")):
        twin = len(pair) - 1 - channel  # A lone channel is its own.
        for start, stop in Span(0, hops).split(_HOPS_AT_ONCE):
            part = audio[start * HOP : (stop + 1) * HOP]
            itself = part[HOP // 2 : -HOP // 2].reshape(-1, HOP)
            errors = itself, *short_errors(part, noise), *long_errors(part, noise)
            usual = _arrange(
                np.stack(errors, axis=1),
                np.sqrt(noise),
                waves[channel, start:stop],
                waves[twin, start:stop],
            )
            levels[channel, start:stop, :WAVES] = np.log(usual) / 4 + 0.5
    return Features(waves.reshape(len(pair), -1, INPUTS), levels)


@compiled
def _arrange(waves: Singles, floor: float, own: Singles, twin: Singles) -> Floats:
    """Write (hops, WAVES, HOP) into both channels' frames, and give their usual sizes."""
    usual, compressed = np.empty(waves.shape[:2]), np.empty(HOP, np.float32)
    for hop in range(len(waves)):
        for row in range(WAVES):
            usual[hop, row] = _measure(waves[hop, row]) + floor
            _compress(waves[hop, row], np.float32(0.5 / usual[hop, row]), compressed)
            _interleave(compressed, own[hop], row, False)
            for extra, signed in enumerate(_SIGNED):
                if row == signed:
                    _interleave(compressed, own[hop], WAVES + extra, True)
            for extra, shown in enumerate(_SHOWN_TO_TWIN):
                if row == shown:
                    _interleave(compressed, twin[hop], _ROWS - 1 - extra, False)
    return usual


@compiled
def _measure(wave: Singles) -> float:
    """The median of the RMS of the hop's cells."""
    cells = np.empty(HOP // _CELL, np.float32)
    for cell in range(len(cells)):
        total = np.float32(0)
        for i in range(_CELL):
            total += wave[np.uint64(cell * _CELL + i)] ** 2
        cells[cell] = total
    return np.sqrt(np.median(cells) / _CELL)


@compiled
def _compress(wave: Singles, scale: np.float32, target: Singles) -> None:
    """Linearly near the usual size, and as a fourth root far above it."""
    for i in range(HOP):
        value = wave[i] * scale
        size = np.sqrt(np.float32(1) + value * value)
        target[i] = value * np.sqrt(np.sqrt(size)) / size


@compiled
def _interleave(wave: Singles, frames: Singles, row: int, is_signed: bool) -> None:
    """Several times as quick as NumPy, whose inner loop would be one frame long."""
    for frame in range(HOP // FRAME):
        for i in range(FRAME):
            value = wave[np.uint64(frame * FRAME + i)]
            shown = value / np.float32(2) if is_signed else abs(value) - _USUAL_SIZE
            frames[frame, np.uint64(row), i] = shown
