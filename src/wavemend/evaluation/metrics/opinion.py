"""Zimtohrli's prediction of a mean opinion score."""

from statistics import fmean

import numpy as np
import zimtohrli
from scipy.signal import resample_poly
from torch import Tensor

from wavemend.errors import WavemendError

_RATE = 48_000
# Zimtohrli aborts the process on infinite samples, which huge ones become in its float32.
_HIGHEST_AMPLITUDE = 4.0
# It also crashes on very short signals.
_FEWEST_SAMPLES = _RATE // 4


def mos(clean: Tensor, restored: Tensor, rate: int) -> float:
    """The score of (channels, samples) signals, from 1 to 5 (no audible difference).

    Each channel is limited to ±4, resampled to 48 kHz, padded to at least 0.25 s and scored alone;
    the scores are averaged.
    """
    if clean.shape != restored.shape or not clean.numel():
        raise WavemendError(
            f"cannot compare signals of shapes {tuple(clean.shape)} and {tuple(restored.shape)}; "
            "give two of the same shape that are not empty"
        )
    pairs = zip(_channels(clean, rate), _channels(restored, rate), strict=True)
    return fmean(zimtohrli.mos_from_signals(*pair) for pair in pairs)


def _channels(audio: Tensor, rate: int) -> np.ndarray:
    if not audio.isfinite().all():
        raise WavemendError("cannot score audio with NaN or infinite samples; repair them first")
    limited = audio.detach().cpu().double().clamp(-_HIGHEST_AMPLITUDE, _HIGHEST_AMPLITUDE).numpy()
    resampled = resample_poly(np.atleast_2d(limited), _RATE, rate, axis=-1)
    return np.pad(resampled, ((0, 0), (0, max(_FEWEST_SAMPLES - resampled.shape[-1], 0))))
