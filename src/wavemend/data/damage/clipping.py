"""Hard clipping."""

import torch
from scipy.optimize import brentq

from wavemend.dsp.sdr import sdr


def level_for_sdr(audio: torch.Tensor, decibels: float) -> float:
    """The level at which symmetric clipping leaves that SDR (Záviška et al., 2021)."""
    peak = float(audio.abs().max())
    return brentq(lambda level: sdr(audio, audio.clamp(-level, level)) - decibels, 0, peak)
