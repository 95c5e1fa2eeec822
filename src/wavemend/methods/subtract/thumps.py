"""Thumps: a crack, and the low ringing that follows it. Either may be missing."""

import itertools
import math

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from wavemend.dsp.ar.burg import burg
from wavemend.dsp.ar.interpolation import interpolate
from wavemend.dsp.compiled import Mask
from wavemend.dsp.correlation import convolve
from wavemend.dsp.slices import cut
from wavemend.methods.markwise import TINY, Scene, decibels, hann, pick, ramp
from wavemend.methods.subtract.intruder import Intruder
from wavemend.spans import Span, runs

_DETECTING_ORDER = 24
_FILLING_SECONDS = 0.008  # the order of the model that bridges a crack
_NEAR_SECONDS = 0.1  # on each side of a crack, for that model
_SMOOTHING_SECONDS = 0.0005
_LONGEST_CRACK_SECONDS = 0.008
_CRACK_EDGE = 0.01  # of its peak, in the power of the prediction error

_LOW_RATE = 1000  # at which the ringing is fitted
_KERNEL_STEPS = 4  # on each side, of the filter that leads there
_WHITENING_ORDER, _WHITENING_FLOOR = 16, 1e-2
_LONGEST_RING_SECONDS, _EARLIEST_SECONDS = 0.6, 0.06
_FADE_SECONDS = 0.005
# The final pitch in Hz, the seconds to decay by 1/e, and how far above that pitch it starts.
_RINGS = list(
    itertools.product(np.geomspace(15, 160, 30).tolist(), (0.01, 0.02, 0.04, 0.08), (0.0, 0.7))
)
_ENVELOPE_TERMS = 3  # of a polynomial, which makes up for the coarseness of that grid
# In dB, from where a find begins to count to where it counts in full: over the strongest of
# its kind in the context, and for a ring, over what it leaves unexplained.
_NOVEL_CRACK, _NOVEL_RING, _EXPLAINED = (3, 8), (1, 5), (-1, 3)


def find_thump(scene: Scene, margin_db: Tensor | float = 0.0) -> Intruder:
    """The strongest thump in the mark, unless the context holds its like, as with a bass drum.

    Subtract it from `scene.marked` to remove it. It has to stand out from the context by
    `margin_db` more than usual.
    """
    crack, crack_weight = _find_crack(scene, margin_db)
    ring, ring_weight = _find_ring(
        scene.with_marked(_bridge(scene, crack, crack_weight)), margin_db
    )
    rest = _bridge(scene.with_marked(scene.marked - ring_weight * ring), crack, crack_weight)
    return Intruder(scene.marked - rest, float(torch.maximum(crack_weight, ring_weight).detach()))


def _find_crack(scene: Scene, margin_db: Tensor | float) -> tuple[Span, Tensor]:
    """Where the prediction error peaks in both directions of time, and how sure that is."""
    signal, mark, nothing = scene.signal, scene.mark, scene.signal.new_zeros(())
    width = scene.samples(_SMOOTHING_SECONDS) | 1
    is_clear = _erode(scene.intact, _DETECTING_ORDER + width)
    if not is_clear.any():
        return mark, nothing
    near = mark.widened(scene.samples(_NEAR_SECONDS), len(signal)).slice
    model = burg(signal[near], _DETECTING_ORDER, scene.intact[near], floor=1e-4)
    both_ways = torch.stack([signal, signal.flip(0)])
    errors = convolve(both_ways, model)[:, : len(signal)].square()
    forward, backward = pad(errors, (width // 2,) * 2).unfold(1, width, 1).mean(dim=2)
    error = torch.minimum(forward, backward.flip(0))
    inside, usual = error[mark.slice], pick(error, is_clear).amax()
    peak, place = inside.max(dim=0)
    is_high = inside > torch.maximum(_CRACK_EDGE * peak, 4 * inside.median())
    high = [run for run in runs(is_high.cpu().numpy()) if run.start <= int(place) < run.stop]
    if not high or high[0].length > scene.samples(_LONGEST_CRACK_SECONDS):
        return mark, nothing
    crack = high[0].widened(1, mark.length).shifted(mark.start)
    return crack, ramp(decibels(peak) - decibels(usual) - margin_db, *_NOVEL_CRACK)


def _bridge(scene: Scene, crack: Span, weight: Tensor) -> Tensor:
    """The marked samples, with the crack interpolated."""
    if weight == 0:
        return scene.marked
    near = crack.widened(scene.samples(_NEAR_SECONDS), len(scene.signal))
    signal, missing = scene.signal[near.slice], np.zeros(near.length, bool)
    missing[crack.shifted(-near.start).slice] = True
    model = burg(signal, scene.samples(_FILLING_SECONDS), ~missing)
    change = interpolate(signal, missing, model) - signal
    return scene.marked + weight * cut(change, scene.mark.shifted(-near.start))


def _find_ring(scene: Scene, margin_db: Tensor | float) -> tuple[Tensor, Tensor]:
    """A decaying low tone by least squares, weighted against the recording's own bass."""
    step = max(1, scene.rate // _LOW_RATE)
    low_rate, low = scene.rate / step, _decimate(scene.signal, step)
    mark = Span(-(-scene.mark.start // step), scene.mark.stop // step)
    is_intact = _erode(scene.intact, _KERNEL_STEPS * step)[::step]
    is_clear = _erode(is_intact, _WHITENING_ORDER)
    if mark.length < _WHITENING_ORDER or not is_clear.any() or scene.band.low > _RINGS[-1][0]:
        return torch.zeros_like(scene.marked), low.new_zeros(())
    model = burg(low, _WHITENING_ORDER, is_intact, floor=_WHITENING_FLOOR)
    white = convolve(low, model)[: len(low)]
    with torch.no_grad():
        onset, shape = _search_rings(white[mark.slice], model, low_rate)
    first = mark.start + onset
    fitted = Span(first, min(mark.stop, first + round(_LONGEST_RING_SECONDS * low_rate)))
    seconds = torch.arange(min(scene.mark.stop - first * step, 2 * fitted.length * step)).to(low)
    seconds = seconds / scene.rate
    waves = _ring_waves(seconds, *shape)
    basis = torch.cat([waves * (seconds / shape[1]) ** term for term in range(_ENVELOPE_TERMS)])
    seen = convolve(_decimate(basis, step), model)[:, : fitted.length]
    gram, target = seen @ seen.T, white[fitted.slice]
    gram = gram + (1e-6 * gram.diagonal() + TINY).diag()
    amounts = torch.linalg.solve(gram, seen @ target)
    found = amounts @ seen
    energy = found.square().sum()
    # The same waveform, matched against every moment of the context.
    matches = convolve(white * torch.as_tensor(is_clear).to(white), found.flip(0))
    novelty = decibels(energy.square()) - decibels(matches.square().amax())
    lasting = slice(0, round(3 * shape[1] * low_rate))
    explained = decibels(energy) - decibels((target - found)[lasting].square().sum())
    fade = ((len(seconds) / scene.rate - seconds) / _FADE_SECONDS).clamp(max=1)
    ring = cut(amounts @ basis * fade, scene.mark.shifted(-first * step))
    return ring, ramp(novelty - margin_db, *_NOVEL_RING) * ramp(explained, *_EXPLAINED)


def _search_rings(white: Tensor, model: Tensor, rate: float) -> tuple[int, tuple[float, ...]]:
    """The onset, shortly before the peak, and the entry of `_RINGS` that explain most."""
    peak = int(white.abs().argmax())
    first = max(0, min(peak, len(white) - _WHITENING_ORDER) - round(_EARLIEST_SECONDS * rate))
    length = min(len(white) - first, round(_LONGEST_RING_SECONDS * rate))
    onsets = max(1, min(peak + 1, len(white) - _WHITENING_ORDER) - first)
    shifted = cut(white, Span(first, first + onsets + length - 1)).unfold(0, length, 1)
    waves = _ring_waves(
        torch.arange(length).to(white) / rate, *white.new_tensor(_RINGS).T[..., None]
    )
    sine, cosine = convolve(waves, model)[..., :length]
    sine = sine / (sine.norm(dim=1, keepdim=True) + TINY)
    cosine = cosine - sine * (sine * cosine).sum(dim=1, keepdim=True)
    cosine = cosine / (cosine.norm(dim=1, keepdim=True) + TINY)
    explained = (shifted @ sine.T).square() + (shifted @ cosine.T).square()
    onset, ring = divmod(int(explained.argmax()), len(_RINGS))
    return first + onset, _RINGS[ring]


def _ring_waves(
    seconds: Tensor, hertz: Tensor | float, decay: Tensor | float, glide: Tensor | float
) -> Tensor:
    """The sine and the cosine of a ring, along a new first axis."""
    envelope = torch.exp(-seconds / decay)
    phase = 2 * math.pi * hertz * (seconds + glide * decay * (1 - envelope))
    return envelope * torch.stack([phase.sin(), phase.cos()])


def _decimate(signal: Tensor, step: int) -> Tensor:
    """Every `step`th sample, after a low-pass filter without delay."""
    reach = _KERNEL_STEPS * step
    kernel = torch.sinc(torch.arange(-reach, reach).to(signal) / step) * hann(2 * reach, signal)
    return pad(signal, (reach, reach - 1)).unfold(-1, 2 * reach, step) @ (kernel / step)


def _erode(mask: Mask, reach: int) -> Mask:
    """True where `mask` is true for `reach` samples on both sides."""
    eroded = np.zeros_like(mask)
    for start, stop in runs(mask):
        eroded[start + reach : max(0, stop - reach)] = True
    return eroded
