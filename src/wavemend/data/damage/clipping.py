"""Overloads, and the filter that may follow one. For what else follows, see `codecs`."""

import numpy as np
import torch
from scipy.optimize import brentq
from scipy.signal import butter, lfilter

from wavemend.dsp.sdr import sdr
from wavemend.spans import Span


def level_for_sdr(audio: torch.Tensor, decibels: float) -> float:
    """The level at which symmetric clipping leaves that SDR (Záviška et al., 2021)."""
    peak = float(audio.abs().max())
    return brentq(lambda level: sdr(audio, audio.clamp(-level, level)) - decibels, 0, peak)


def clip_passage(audio: np.ndarray, span: Span, level: float) -> np.ndarray:
    """One stretch clipped, as if it had been recorded apart and edited in."""
    clipped = audio.copy()
    clipped[..., span.slice] = audio[..., span.slice].clip(-level, level)
    return clipped


def fade(audio: np.ndarray, decibels: float) -> np.ndarray:
    """A gain that moves evenly from 0 to `decibels`, and any clipping level with it."""
    return np.asarray(audio * np.logspace(0, decibels / 20, audio.shape[-1]))


def saturate(audio: np.ndarray, low: float, high: float) -> np.ndarray:
    """A tanh curve with a limit for each sign, given as magnitudes; a tube's two differ."""
    limit = np.where(audio < 0, low, high)
    return np.asarray(limit * np.tanh(audio / limit))


def pass_through_capacitor(audio: np.ndarray, rate: int, corner_hz: float) -> np.ndarray:
    """The first-order high-pass filter of an analogue stage, which makes plateaus slope."""
    return np.asarray(lfilter(*butter(1, corner_hz, "highpass", fs=rate), audio))


def wrap_around(audio: np.ndarray) -> np.ndarray:
    """Integer overflow: what passes full scale comes back in at the other sign."""
    return (audio + 1) % 2 - 1
