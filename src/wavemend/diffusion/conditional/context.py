"""What the model is told about a gap: a draft of it, other guesses, and where it lies."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from wavemend.diffusion.conditional.matches import find_lags
from wavemend.dsp.ar.extrapolation import crossfade, predict_sides
from wavemend.dsp.edges import fade_around
from wavemend.dsp.resample import resample
from wavemend.dsp.slices import cut
from wavemend.spans import Span, runs

# A step has energy in every band, and would swamp the quiet ones. Hence these three fades.
_TAPER_SECONDS = 0.0015  # Of what the model adds, inside each edge of a gap.
_HANDOVER_SECONDS = 0.01  # From one side's prediction to the other's, and around lost audio.
_WINDOW_FADE = 1 / 32  # Of the window at each end, where the transform wraps round.
_LOUDEST = 1000  # A match's peak, in units of the window's RMS.


class Context(NamedTuple):
    """At the model's rate and length, and at unit level. Batches have one more axis in front.

    Attributes:
        guesses: (signals, length): the draft, the forward and the backward prediction less the
            draft, and the matching passages.
        taper: (length,): 1 where the audio is unknown, falling to 0 at the edges of each gap.
    """

    guesses: Tensor
    taper: Tensor


@dataclass(frozen=True)
class DraftedWindow:
    """One channel around a gap, and the way between its rate and level and the model's.

    Attributes:
        span: The samples of the recording that it covers; it may pass either end.
        draft: Those samples, with the gaps filled as `lpc` fills them.
        level: The RMS of the known samples; 0 if there is nothing to go by.
    """

    span: Span
    draft: Tensor
    level: Tensor
    rate: int
    model_rate: int
    context: Context

    def residual_of(self, clean: Tensor) -> Tensor:
        """What the model should draw, given the true samples of `span`."""
        length = len(self.context.taper)
        error = _to_model(clean - self.draft, self.level, self.rate, self.model_rate, length)
        return (error * self.context.taper).to(self.context.taper.dtype)

    def restore(self, residual: Tensor) -> Tensor:
        """The samples of `span`, given what the model drew."""
        added = resample(residual.to(self.draft.dtype), self.model_rate, self.rate)
        return self.draft + self.level * cut(added, Span(0, len(self.draft)))


def draft_window(
    audio: Tensor,
    missing: NDArray[np.bool_],
    gap: Span,
    rate: int,
    *,
    model_rate: int,
    length: int,
    order: int,
) -> DraftedWindow:
    """The window of the model's `length` that is centred on `gap`.

    Matches are sought in all of `audio`, (n,), which is zero where it is missing. The predictor
    has `order` taps at the model's rate, and is fitted to twice as many samples on each side.
    """
    size = max(gap.length, round(length * rate / model_rate))
    span = Span(0, size).shifted((gap.start + gap.stop - size) // 2)
    window, unknown = _cut(audio, missing, span)
    drafts = _predict(window.double(), unknown, max(1, round(order * rate / model_rate)), rate)
    drafts = drafts.to(audio.dtype)

    level = torch.linalg.vector_norm(window) / max(1, int(np.sum(~unknown))) ** 0.5
    matches = []
    for lag in find_lags(audio, missing, gap, rate):
        match, lost = _cut(audio, missing, span.shifted(lag))
        if lost.any():
            lost_here = torch.as_tensor(lost, device=audio.device)
            match = match * fade_around(lost_here, _HANDOVER_SECONDS * rate)
        # Beside near silence a match can be so much louder that its powers would overflow.
        matches.append(match.clamp(-_LOUDEST * level, _LOUDEST * level) * (lag != 0))

    guesses = torch.stack([drafts[0], *(drafts[1:] - drafts[0]), *matches])
    index = (np.arange(length) * rate // model_rate).clip(max=size - 1)
    known = torch.as_tensor(~unknown[index], device=audio.device)
    taper = fade_around(known, _TAPER_SECONDS * model_rate).to(audio.dtype)
    context = Context(_to_model(guesses, level, rate, model_rate, length), taper)
    return DraftedWindow(span, drafts[0], level, rate, model_rate, context)


def _cut(audio: Tensor, missing: NDArray[np.bool_], span: Span) -> tuple[Tensor, NDArray[np.bool_]]:
    """The samples of `span` and their mask. What lies beyond the ends is unknown, not silent."""
    inside = span.widened(0, len(audio))
    padding = (inside.start - span.start, span.stop - inside.stop)
    return cut(audio, span), np.pad(missing[inside.slice], padding, constant_values=True)


def _predict(window: Tensor, unknown: NDArray[np.bool_], order: int, rate: int) -> Tensor:
    """(3, n): the two predictions crossfaded over each gap, near its end, and near its start."""
    drafts = window.repeat(3, 1)
    if unknown.all():
        return drafts
    for gap in runs(unknown):
        ahead, behind = predict_sides(window, unknown, gap, order, 2 * order)
        short = max(1, min(gap.length // 2, round(_HANDOVER_SECONDS * rate)))
        drafts[0, gap.slice] = crossfade(ahead, behind)
        drafts[1, gap.slice] = torch.cat(
            [ahead[:-short], crossfade(ahead[-short:], behind[-short:])]
        )
        drafts[2, gap.slice] = torch.cat([crossfade(ahead[:short], behind[:short]), behind[short:]])
    return drafts


def _to_model(signals: Tensor, level: Tensor, rate: int, model_rate: int, length: int) -> Tensor:
    position = torch.linspace(0, 1, signals.shape[-1], dtype=signals.dtype, device=signals.device)
    rise = (torch.minimum(position, 1 - position) / _WINDOW_FADE).clamp(max=1)
    faded = signals * (torch.sin(torch.pi / 2 * rise).square() / torch.where(level > 0, level, 1))
    return cut(resample(faded, rate, model_rate), Span(0, length))
