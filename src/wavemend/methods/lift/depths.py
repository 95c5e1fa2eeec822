"""How deep a dip is in each band, and what shape it has in time.

A band's level in dB is taken as the recording's own, less the band's depth times a shape that
all bands share. The recording's steps in level are Gaussian noise, with the spectrum that they
have in the context. For each shape the depths then have a closed form, and an evidence.
"""

import itertools
import math
from typing import NamedTuple

import torch
from torch import Tensor

from wavemend.dsp.compiled import Mask
from wavemend.dsp.correlation import autocorrelate
from wavemend.dsp.stft import power
from wavemend.methods.markwise import TINY, decibels

# As shares of the mark: what it holds before and after the dip, and the dip's two slopes.
_MARGINS, _SLOPES = (0, 0.04, 0.08, 0.13, 0.2, 0.28), (0, 0.12, 0.25, 0.5, 0.75, 1)
_SHAPES = list(itertools.product(_MARGINS, _MARGINS, _SLOPES))
# The priors: a shape's log odds fall by this much for margins as long as the mark; the mean
# depth and its deviation; and that of a tilt across the bands, which falls for finer ripples.
_MARGIN_COST, _TYPICAL_DB, _DEPTH_DEVIATION_DB, _TILT_DEVIATION_DB = 10.0, 13.0, 8.0, 2.0
_LAGS = 32  # frames over which steps are taken to be related
# Floors under the spectrum of the steps: relative to its mean, and in dB².
_WHITE_SHARE, _LEAST_NOISE = 0.01, 1e-3


class Dip(NamedTuple):
    """The loss in dB, (bands, places), its variance, and the mean depth in its own deviations."""

    loss: Tensor
    variance: Tensor
    significance: Tensor


def draw_shapes(places: Tensor) -> Tensor:
    """(shapes, places), from 0 outside to 1 at the bottom. The mark runs from 0 to 1."""
    before, after, slopes = places.new_tensor(_SHAPES).T[..., None]
    inside = torch.minimum(places - before, 1 - after - places)
    rise = inside / (slopes * (1 - before - after) / 2 + 1e-9)
    return torch.sin(math.pi / 2 * rise.clamp(0, 1)).square()


def frame_shapes(shapes: Tensor, window: Tensor, hop: int) -> Tensor:
    """The shapes as the levels of frames show them: a frame's loud end outweighs its quiet one."""
    gains = (10 ** (-_TYPICAL_DB / 10 * shapes)).unfold(1, len(window), hop)
    return -decibels(gains @ window.square() / window.square().sum()) / _TYPICAL_DB


def estimate_dip(
    levels: Tensor, is_intact: Mask, near: slice, framed: Tensor, shapes: Tensor
) -> Dip:
    """The posterior over all shapes.

    Args:
        levels: In dB, (bands, frames).
        is_intact: For each frame.
        near: The frames that touch the mark, and a few more.
        framed: (shapes, those frames), from `frame_shapes`.
        shapes: (shapes, places), where the loss is wanted.
    """
    bands = len(levels)
    orders = torch.arange(bands).to(levels)
    # Levels move together, and a cosine transform across the bands makes them nearly independent.
    cosines = torch.cos(math.pi / bands * orders[:, None] * (orders + 0.5))
    cosines = cosines / cosines.norm(dim=1, keepdim=True)
    rotated, size = cosines @ levels, 2 * max(framed.shape[1], _LAGS)
    noise = _step_spectra(rotated.diff(dim=1), is_intact[1:] & is_intact[:-1], size)
    seen, wanted = (torch.fft.fft(part.diff(dim=1), size) for part in (rotated[:, near], -framed))
    match = (wanted.conj() @ (seen / noise).T).real / size
    precision = power(wanted) @ (1 / noise).T / size
    significance = match[:, 0] / (precision[:, 0] + TINY).sqrt()
    tilts = _TILT_DEVIATION_DB / orders.clamp(min=1)
    prior = bands * torch.where(orders == 0, _DEPTH_DEVIATION_DB, tilts).square()
    match = match + (orders == 0) / prior * _TYPICAL_DB * math.sqrt(bands)
    precision = precision + 1 / prior
    evidence = (match.square() / precision - precision.log()).sum(dim=1) / 2
    margins = levels.new_tensor(_SHAPES)[:, :2].sum(dim=1)
    weights = (evidence - _MARGIN_COST * margins).softmax(dim=0)
    depths, variances = match / precision @ cosines, 1 / precision @ cosines.square()
    loss = (weights[:, None] * depths).T @ shapes
    squares = (weights[:, None] * (depths.square() + variances)).T @ shapes.square()
    return Dip(loss, squares - loss.square(), weights @ significance)


def _step_spectra(steps: Tensor, is_intact: Mask, size: int) -> Tensor:
    """The power spectrum of each row's intact steps, smoothed by a triangular lag window."""
    correlation = autocorrelate(steps * torch.as_tensor(is_intact).to(steps), _LAGS)
    correlation = correlation * (1 - torch.arange(_LAGS).to(steps) / _LAGS) / int(is_intact.sum())
    spectra = 2 * torch.fft.fft(correlation, size).real - correlation[:, :1]
    return spectra + _WHITE_SHARE * correlation[:, :1] + _LEAST_NOISE
