"""Measuring the levels around a dip, and applying the gains that undo it."""

import math

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import interpolate, max_pool1d

from wavemend.dsp.bands import bin_frequencies, triangular_bands
from wavemend.dsp.correlation import fast_length
from wavemend.dsp.slices import replace_hole
from wavemend.dsp.stft import power
from wavemend.methods.base import Method, Run
from wavemend.methods.confidence import confidence
from wavemend.methods.lift.depths import Dip, draw_shapes, estimate_dip, frame_shapes
from wavemend.methods.markwise import (
    TINY,
    Correction,
    Scene,
    correct_markwise,
    decibels,
    hann,
    pick,
    ramp,
)
from wavemend.observation import Damage, Observation
from wavemend.options import require_between
from wavemend.spans import Span

_HOP_SECONDS, _LEAST_HOP_SECONDS = 0.004, 0.0005
_FEWEST_FRAMES, _MOST_FRAMES = 14, 128  # in a mark
_OVERLAP = 4  # hops in a frame
_FINE = 8  # points a hop, at which shapes are drawn
_MARGIN_FRAMES = 12  # on each side of the mark
_PLACES = 512  # in the mark, at which the gain is set
_LINEAR_HZ = 400.0  # Bands are evenly spaced below about this, and geometrically above.
_EMPTY = 1e-7  # of the strongest band's power: less is rounding noise, which shows no dip
_FLOOR = 1e-5  # of a band's usual power
_SIGNIFICANT = (0.5, 2.0)  # in deviations: where a dip begins to count, and counts in full
_HEADROOM_DB = 3.0
_CAUTION = 0.3
_LIMITER_SECONDS = 0.002
_NEPERS = math.log(10) / 20
_DOUBT = (
    "no dip could be told from the recording's own changes of level, so little was lifted; "
    "mark from where the level starts to fall to where it is back"
)


class Lift(Method):
    """Estimates a dip's shape, and its depth in each of `bands`, and undoes up to `most_db`.

    The `context_s` on each side show how much the recording's level moves by itself.
    """

    handles = frozenset({Damage.DIMMED})

    def __init__(self, *, context_s: float, bands: int, most_db: float) -> None:
        super().__init__()
        require_between(0.01, 30, context_s=context_s)
        require_between(2, 64, bands=bands)
        require_between(0, 80, most_db=most_db)
        self.context_s, self.bands, self.most_db = context_s, int(bands), most_db

    @property
    def context_seconds(self) -> float:
        return self.context_s

    def estimate(self, observation: Observation, run: Run) -> Tensor:
        return correct_markwise(
            observation, run, self._correct, context_seconds=self.context_s, doubt=_DOUBT
        )

    def _correct(self, scene: Scene) -> Correction:
        nothing = Correction(scene.marked, "lift (nothing)", 0.0)
        if not scene.marked.any() or (dip := self._measure(scene)) is None:
            return nothing
        certainty = ramp(dip.significance, *_SIGNIFICANT)
        # A gain that is too high costs more than one that is too low.
        lift = certainty * (dip.loss - _CAUTION * _NEPERS * dip.variance).clamp(0, self.most_db)
        if not (deepest := float(lift.detach().mean(dim=0).amax())):
            return nothing
        lifted = _limit(self._amplify(scene, lift), scene)
        # An error of e nepers in the gain leaves an SDR of about 1/e².
        sdr = -decibels(_NEPERS**2 * dip.variance.detach().mean().clamp(min=0))
        sureness = float(certainty.detach()) * confidence(float(sdr))
        return Correction(lifted, f"lift ({deepest:.0f} dB)", sureness)

    def _measure(self, scene: Scene) -> Dip | None:
        """None if there is no intact sound to compare with."""
        mark = scene.mark
        usual_hop = min(scene.samples(_HOP_SECONDS), mark.length // _FEWEST_FRAMES)
        least_hop = max(2, scene.samples(_LEAST_HOP_SECONDS), mark.length // _MOST_FRAMES)
        hop = fast_length(max(least_hop, usual_hop))
        window = hann(_OVERLAP * hop, scene.signal)
        spectra, centres, is_intact = scene.frames(window, hop)
        if not (is_intact[1:] & is_intact[:-1]).any():
            return None
        frequencies = bin_frequencies(len(window), scene.rate, window)
        powers = power(spectra) @ (self._split(frequencies, scene) * scene.in_band(frequencies)).T
        usual = pick(powers, is_intact).mean(dim=0)
        used = (usual > _EMPTY * usual.amax()).nonzero()[:, 0]
        if not len(used):
            return None
        levels = decibels(powers + _FLOOR * usual)[:, used].T
        highest = pick(levels.T, is_intact).amax(dim=0)
        distance = np.abs(centres - (mark.start + mark.stop) / 2)
        middle = distance <= distance.min() + mark.length / 8
        room = (highest + _HEADROOM_DB - pick(levels.T, middle).mean(dim=0)).clamp(min=0)
        first, stop = centres.searchsorted(mark).tolist()
        near = slice(max(0, first - _MARGIN_FRAMES), min(len(centres), stop + _MARGIN_FRAMES))
        points = torch.arange((near.stop - near.start + _OVERLAP - 1) * _FINE).to(levels)
        points = (near.start + (points + 0.5) / _FINE) * hop - mark.start
        fine_window = hann(_OVERLAP * _FINE, levels)
        framed = frame_shapes(draw_shapes(points / mark.length), fine_window, _FINE)
        if mark.length > 2 * len(window):
            for edge in mark:
                touching = Span(edge // hop - _OVERLAP + 1, -(-edge // hop))
                levels = _bridge(levels, touching)
                framed = _bridge(framed, touching.shifted(-near.start))
        places = (torch.arange(_PLACES).to(levels) + 0.5) / _PLACES
        dip = estimate_dip(levels, is_intact, near, framed, draw_shapes(places))
        nearest = (torch.arange(self.bands).to(used)[:, None] - used).abs().argmin(dim=1)
        # No band is lifted far above the highest level that it has in the context.
        loss = torch.minimum(dip.loss, room[:, None])
        return Dip(loss[nearest], dip.variance[nearest], dip.significance)

    def _split(self, frequencies: Tensor, scene: Scene) -> Tensor:
        """(bands, bins), summing to one. They divide the scene's band."""
        low, high = scene.band.low, min(scene.band.high, scene.rate / 2)
        ends = low + _LINEAR_HZ, high + _LINEAR_HZ
        return triangular_bands(frequencies + _LINEAR_HZ, *ends, self.bands)

    def _amplify(self, scene: Scene, lift_db: Tensor) -> Tensor:
        length = scene.mark.length
        size = fast_length(length + scene.samples(0.05))
        spectrum = torch.fft.rfft(scene.marked, size)
        bands = self._split(bin_frequencies(size, scene.rate, spectrum), scene)
        lifted = scene.marked
        for band, decibel in zip(bands, lift_db, strict=True):
            gain = interpolate(torch.expm1(_NEPERS * decibel)[None, None], length, mode="linear")
            lifted = lifted + gain[0, 0] * torch.fft.irfft(band * spectrum, size)[:length]
        return lifted


def _bridge(levels: Tensor, frames: Span) -> Tensor:
    """A straight line over `frames`. A sudden step in gain is a click to the quiet bands."""
    if frames.start < 1 or frames.stop >= levels.shape[1]:
        return levels
    shares = torch.arange(1, frames.length + 1).to(levels) / (frames.length + 1)
    line = torch.lerp(levels[:, frames.start - 1, None], levels[:, frames.stop, None], shares)
    return replace_hole(levels, frames, line)


def _limit(lifted: Tensor, scene: Scene) -> Tensor:
    """Take the lift back, smoothly, wherever it would pass the highest peak of the scene."""
    block, added = scene.samples(_LIMITER_SECONDS), lifted - scene.marked
    room = scene.signal.abs().amax() - scene.marked * added.sign()
    excess = (added.abs() / (room + TINY**0.5)).clamp(min=1)
    blocks = max_pool1d(excess[None, None], block, ceil_mode=True)
    share = interpolate(1 / max_pool1d(blocks, 3, 1, 1), blocks.shape[-1] * block, mode="linear")
    return scene.marked + added * share[0, 0, : len(added)]
