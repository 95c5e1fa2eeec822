"""Excerpts for a page's players. They are lossless: a codec would smear the clicks in question."""

import base64
import io
import math
from typing import NamedTuple

import numpy as np
import soundfile
from scipy.signal import resample_poly

# Every browser's Web Audio takes these.
LOWEST_RATE, HIGHEST_RATE = 8000, 48000
_QUIETEST_PEAK = 2**-4  # of full scale; a quieter excerpt is turned up, to be heard
# Stored samples are this much smaller, so that the difference of two fits too.
HEADROOM = 4
_WILD = 16  # times the loud samples: beyond it a value is nonsense rather than a click


class Sounds(NamedTuple):
    """FLAC files in base64, and the power of two by which they differ from the recording.

    `before` is always there. Where `after` has the same length it is left to the page, as
    before − removed: most of `removed` is silence, which takes almost no room.
    """

    rate: int
    gain: float
    files: dict[str, str]


def encode_sounds(
    before: np.ndarray, after: np.ndarray | None, *, rate: int, aligned: bool
) -> Sounds:
    """Both at one gain and 16 bits, so that a 16-bit recording is heard exactly as it is."""
    signals = [before] if after is None else [before, after]
    # One absurd value in a float file must not leave the music too quiet to hear.
    limit = _WILD * max(1.0, *(float(np.quantile(np.abs(signal), 0.9)) for signal in signals))
    up, down = math.ceil(LOWEST_RATE / rate), math.ceil(rate / HIGHEST_RATE)
    signals = [resample_poly(signal.clip(-limit, limit), up, down) for signal in signals]
    rate = round(rate * up / down)
    gain = _audible_gain(max(float(np.abs(signal).max()) for signal in signals))
    levels = [np.rint(signal * gain * 2**15).astype(np.int32) for signal in signals]
    stored = {"before": levels[0]}
    if after is not None:
        stored |= {"removed": levels[0] - levels[1]} if aligned else {"after": levels[1]}
    return Sounds(rate, gain, {name: _flac(values, rate) for name, values in stored.items()})


def _audible_gain(peak: float) -> float:
    if peak > 1:
        return 2.0 ** -math.ceil(math.log2(peak))
    if 2**-40 < peak < _QUIETEST_PEAK:
        return 2.0 ** math.ceil(math.log2(_QUIETEST_PEAK / peak))
    return 1.0


def _flac(levels: np.ndarray, rate: int) -> str:
    """FLAC spends nothing on low bits that are always zero."""
    file = io.BytesIO()
    words = levels * (2**16 // HEADROOM)
    soundfile.write(file, words, rate, "PCM_24", format="FLAC", compression_level=1.0)
    return base64.b64encode(file.getvalue()).decode()
