"""How close each declipped stretch is likely to be to the original."""

import math

import numpy as np
import torch
from torch import Tensor

from wavemend.dsp.stft import power, stft
from wavemend.methods.base import Note
from wavemend.methods.confidence import confidence
from wavemend.observation import Observation
from wavemend.spans import merge_spans

_JOIN_MS = 100  # clipping this close together is heard as one stretch
# The estimates share most of their error, which on music is 9 dB above their variance.
_SHARED_ERROR = 8
# Knowing that a sample lies beyond the level leaves about this much of its variance.
_BOUNDED = 0.5
_FRAME = 256  # samples
_TINY = 1e-30


@torch.no_grad()
def confidence_notes(
    observation: Observation, restored: Tensor, variance: Tensor, used: str
) -> list[Note]:
    """A note for each stretch of clipping, from the estimates' variance at each sample."""
    notes = []
    for span in merge_spans(observation.gaps(), observation.samples(_JOIN_MS)):
        clipped = observation.missing[:, span.slice]
        around = restored[:, span.widened(4 * _FRAME, observation.length).slice]
        errors = _SHARED_ERROR * variance[:, span.slice] + _BOUNDED * _unpredictable(around)
        energy = float(restored[:, span.slice][clipped].square().sum())
        sdr = 10 * math.log10((energy + _TINY) / (float(errors[clipped].sum()) + _TINY))
        channels = tuple(np.flatnonzero(clipped.any(dim=1).cpu().numpy()).tolist())
        notes.append(Note(span, channels, used, confidence(sdr)))
    return notes


def _unpredictable(audio: Tensor) -> Tensor:
    """The least error in interpolating one sample: the spectrum's harmonic mean, (channels, 1).

    In noise the estimates agree, since none finds anything to restore, and only this shows it.
    """
    size = min(_FRAME, audio.shape[1])
    window = torch.hann_window(size + 2, periodic=False, device=audio.device)[1:-1]
    spectrum = power(stft(audio.double(), window / window.norm(), (size + 1) // 2)).mean(dim=1)
    return (spectrum + _TINY).reciprocal().mean(dim=1, keepdim=True).reciprocal()
