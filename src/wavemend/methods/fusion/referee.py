"""Which copy to believe where no two agree: the one that the sound around it predicts best."""

import numpy as np
import torch
from scipy.ndimage import maximum_filter1d
from scipy.signal import lfilter

from wavemend.dsp.ar.burg import burg
from wavemend.dsp.compiled import Array, Mask
from wavemend.methods.fusion.levels import local_power
from wavemend.spans import runs

_ORDER = 32
_CONTEXT, _SMOOTHING = 1024, 9  # samples: on each side, and over which errors are averaged
_LEAST_CALM = 4 * _ORDER  # samples; fewer do not determine the model
# A prediction error of this many times the usual power is damage, unless the copies share it.
_SPIKE = 12
# A copy that falls to this share of its power, while another does not, has dropped out.
_DROPOUT = 0.1
# The first copy is forgiven these shares, or it would lose every attack to a duller copy.
_DOUBT_OF_EXCESS, _DOUBT_OF_DISCORD = 0.3, 0.1
_EXPLAINED = 2  # times the copies' difference in power: a larger error is music that they share


def sound_samples(copies: Array, present: Mask, suspect: Mask) -> Mask:
    """Which samples of (copies, samples) can be used, given those that are near an outlier."""
    sound = present & ~suspect
    disputed = (sound.sum(axis=0) < 2) & (present & suspect).any(axis=0)
    disputed &= present.sum(axis=0) > 1
    calm = present[0] & ~suspect.any(axis=0)
    for span in runs(disputed):
        around = span.widened(_CONTEXT, copies.shape[1])
        inside = span.shifted(-around.start).slice
        near = around.slice
        sound[:, span.slice] = _judge(copies[:, near], present[:, near], calm[near], inside)
    return sound


def _judge(copies: Array, present: Mask, calm: Mask, inside: slice) -> Mask:
    """One copy for each sample `inside`, or none where all are damaged."""
    verdict, here = np.zeros_like(present[:, inside]), present[:, inside]
    if calm.sum() < _LEAST_CALM:  # With nothing to judge by, the earliest copy stands.
        return here & (here.cumsum(axis=0) == 1)
    model = burg(torch.from_numpy(copies[0].copy()), _ORDER, calm).numpy()
    forward = lfilter(model, 1, copies)
    backward = lfilter(model, 1, copies[:, ::-1])[:, ::-1]
    # A click spoils forward errors after it and backward errors before it, and both only on it.
    errors = np.minimum(local_power(forward, _SMOOTHING), local_power(backward, _SMOOTHING))
    usual = np.median(errors[:, calm], axis=1)
    usual = np.where(present[:, calm].mean(axis=1) > 0.5, usual, usual[0])
    spikes = errors > _SPIKE * usual[:, None]
    steady = spikes[:, inside].mean(axis=1) < 0.5
    if (steady & ~(quiet := _has_dropped_out(copies, calm, inside)) & here.all(axis=1)).any():
        present = present & ~quiet[:, None]
        here = present[:, inside]
    reference = forward[present[:, inside].sum(axis=1).argmax()]
    discord = (local_power(forward - reference, _SMOOTHING) * present).max(axis=0)
    spikes &= errors < _EXPLAINED * discord
    usable = here & ~maximum_filter1d(spikes, 2 * _SMOOTHING + 1)[:, inside]

    counts = np.maximum(here.sum(axis=1), 1)
    excess = ((errors[:, inside] - usual[:, None]) * here).sum(axis=1) / counts
    excess[0] -= _DOUBT_OF_EXCESS * abs(excess[0]) + _DOUBT_OF_DISCORD * discord[inside].mean()
    for copy in np.argsort(excess):
        verdict[copy] = usable[copy] & ~verdict.any(axis=0)
    return verdict


def _has_dropped_out(copies: Array, calm: Mask, inside: slice) -> Mask:
    """Silence is easy to predict, so the prediction error alone would favour it."""
    power = np.diff(copies, prepend=copies[:, :1]) ** 2
    level = np.median(power[:, inside], axis=1)
    return level < _DROPOUT * min(level.max(), np.median(power[0, calm]))
