"""One channel of one window, between the recording's rate and level and the model's."""

from dataclasses import dataclass

import torch
from torch import Tensor

from wavemend.diffusion.denoiser import Denoiser
from wavemend.diffusion.operators import operator_for
from wavemend.diffusion.spectrum import SHORTEST_GAP_SECONDS, SpectrumMatch
from wavemend.dsp.edges import bridge, fade_around
from wavemend.dsp.resample import resample
from wavemend.dsp.slices import cut
from wavemend.observation import Damage, Observation
from wavemend.spans import Span

# How long a step at the edge of a gap takes to die away.
_BRIDGE_SECONDS = 0.005
# Resampling spoils this many samples of the lower rate at each end of a window.
_SMEAR = 16


@dataclass(frozen=True)
class Scale:
    """model = (recording − offset)·gain. A gain of 0 marks a window with nothing to go by."""

    offset: Tensor
    gain: Tensor


def scale_of(heard: Observation, model: Denoiser) -> Scale:
    """What takes a mono observation to the level of the model's training data."""
    known = heard.audio[~heard.missing] if heard.damage is Damage.GAPS else heard.unrepaired
    zero = known.new_zeros(())
    if known.numel() == 0:
        return Scale(zero, zero)
    level = known.std(correction=0)
    return Scale(known.mean(), model.sigma_data / level if level > 0 else zero)


class Excerpt:
    """Lets the model's signals, (n,), be compared with a mono observation.

    The operator stays at the recording's rate and level, where the damage is known exactly,
    and each estimate is brought to it.
    """

    def __init__(self, heard: Observation, scale: Scale, model: Denoiser, *, fade: float) -> None:
        self.heard, self.scale, self.model, self.fade = heard, scale, model, fade
        self.operator = operator_for(heard, fade=fade)
        ends = torch.zeros_like(heard.missing)
        ends[:, [0, -1]] = heard.rate != model.rate
        smear = _SMEAR * max(1, heard.rate / model.rate)
        self._comparable = fade_around(ends, smear).to(heard.audio.dtype)

    @property
    def pull(self) -> float:
        """The share of guidance to apply, less where its step would land on few intact samples."""
        if self.heard.damage is not Damage.GAPS:
            return 1.0
        return min(1.0, 2 * float((~self.heard.missing).float().mean())) ** 0.5

    def context(self) -> Tensor:
        """The damaged audio as the model would have it."""
        if self.heard.damage is not Damage.GAPS:
            return self.to_model(self.heard.unrepaired)
        # A step down to zero at each edge of a gap would be a click in every band.
        fades = fade_around(self.heard.missing, self.fade)
        return self._resample((self.heard.audio - self.scale.offset) * fades)

    def spectrum_match(self, filled: Span) -> SpectrumMatch | None:
        """The equaliser for this window's estimates, if it has context and fills a long gap."""
        heard, model = self.heard, self.model
        gaps = (gap.shifted(filled.start) for gap in heard.excerpt(filled).gaps())
        long = [gap for gap in gaps if gap.length >= SHORTEST_GAP_SECONDS * heard.rate]
        if heard.damage is Damage.CLIPPING or heard.missing.all() or not long:
            return None
        measured = Observation.with_gaps(heard.audio, heard.rate, long).missing
        index = torch.arange(model.length, device=measured.device) * heard.length // model.length
        return SpectrumMatch(
            self.context(), heard.missing[0, index], measured[0, index], model.rate
        )

    def to_model(self, audio: Tensor) -> Tensor:
        return self._resample(audio - self.scale.offset)

    def residual(self, estimate: Tensor) -> Tensor:
        residual = self.operator.residual(self._from_model(estimate))
        return (residual * self._comparable)[0] * self.scale.gain

    def distance(self, estimate: Tensor, fill: Tensor) -> Tensor:
        """From `estimate` to another method's fill, at the damaged samples."""
        return ((fill - self._from_model(estimate)) * self.heard.missing)[0] * self.scale.gain

    def correction(self, estimate: Tensor) -> Tensor:
        return self._resample(
            self.operator.correction(self._from_model(estimate)) * self._comparable
        )

    def restore(self, drawn: Tensor) -> Tensor:
        """The window, (samples,), with what was drawn in place of its damage."""
        estimate, audio = self._from_model(drawn), self.heard.audio
        missing = self.heard.missing
        if self.heard.damage is Damage.GAPS:
            # The fade lets the estimate stray from the intact samples, to which it must be joined.
            step = bridge(audio - estimate, missing, _BRIDGE_SECONDS * self.heard.rate)
            return torch.where(missing, estimate + step, audio)[0]
        estimate = estimate + self.operator.correction(estimate)
        if self.heard.damage is Damage.BAND:  # A bridge would reach into other bands.
            estimate = torch.lerp(audio, estimate, fade_around(~missing, self.fade).to(audio.dtype))
        return torch.where(missing, estimate, audio)[0]

    def _resample(self, audio: Tensor) -> Tensor:
        signal = resample(audio[0] * self.scale.gain, self.heard.rate, self.model.rate)
        return cut(signal, Span(0, self.model.length)).to(next(self.model.parameters()).dtype)

    def _from_model(self, signal: Tensor) -> Tensor:
        audio = resample(signal.to(self.heard.audio.dtype), self.model.rate, self.heard.rate)
        return cut(audio, Span(0, self.heard.length))[None] / self.scale.gain + self.scale.offset
