"""Fitting a frame-based model around each gap, and joining it to the intact samples."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from wavemend.dsp.ar.extrapolation import extrapolate_gaps
from wavemend.dsp.compiled import Mask
from wavemend.errors import WavemendError
from wavemend.methods.base import Run
from wavemend.methods.gapwise import clusters
from wavemend.observation import Observation
from wavemend.spans import Span, runs

# (segment, gap, rate, generator) ↦ the segment, (channels, samples), as the model has it.
Model = Callable[[Tensor, Span, int, torch.Generator], Tensor]

LONGEST_GAP_SECONDS = 5  # the memory grows with it, and no model holds for so long
# Linear prediction copes with this much (Section 4), so such gaps do not end a gap's context.
_SHORT_GAP_MS = 10
_SEAM_ORDER_MS = 12  # of the prediction that joins the model to the intact samples
_SEAM_CONTEXT_MS = 25


def fill_with_model(
    observation: Observation, run: Run, model: Model, context_seconds: float
) -> Tensor:
    """Model each gap in float64, together in the channels that share it."""
    masks = observation.missing.cpu().numpy()
    context = round(context_seconds * observation.rate)
    short = observation.samples(_SHORT_GAP_MS)
    seam = observation.samples(_SEAM_ORDER_MS), observation.samples(_SEAM_CONTEXT_MS)
    restored, generator, jobs = observation.audio.clone(), run.generator(), _jobs(observation)
    for done, (gap, channels) in enumerate(jobs.items(), 1):
        extent = _extent(gap, masks[channels], context, short)
        audio = observation.audio[channels, extent.slice].double()
        missing, inner = masks[channels, extent.slice], gap.shifted(-extent.start)
        elsewhere = missing.copy()
        elsewhere[:, inner.slice] = False
        modelled = model(_predict_gaps(audio, elsewhere, *seam), inner, observation.rate, generator)
        # Frames that touch the gap are unused, so the model strays from the samples beside it.
        # Predicting its error into the gap closes that step.
        filled = modelled + _predict_gaps(audio - modelled, missing, *seam)
        restored[channels, gap.slice] = filled[:, inner.slice].to(restored.dtype)
        run.progress(done, len(jobs))
    return restored


def _jobs(observation: Observation) -> dict[Span, list[int]]:
    """The channels of each gap, or of each burst of short gaps."""
    jobs = defaultdict(list)
    for channel in range(observation.channels):
        for gap in clusters(observation.gaps(channel), observation.samples(_SEAM_CONTEXT_MS)):
            if gap.length > LONGEST_GAP_SECONDS * observation.rate:
                raise WavemendError(
                    f"this method fills gaps of up to {LONGEST_GAP_SECONDS} s, and one lasts "
                    f"{gap.length / observation.rate:.2f} s; use the method graph"
                )
            jobs[gap].append(channel)
    return jobs


def _extent(gap: Span, masks: Mask, context: int, short: int) -> Span:
    """The gap and its context, which ends at the next gap of more than `short` samples."""
    around = gap.widened(context, masks.shape[-1])
    before = runs(np.logical_or.reduce(masks[:, around.start : gap.start]))
    after = runs(np.logical_or.reduce(masks[:, gap.stop : around.stop]))
    start = max((around.start + s.stop for s in before if s.length > short), default=around.start)
    stop = min((gap.stop + s.start for s in after if s.length > short), default=around.stop)
    return Span(start, stop)


def _predict_gaps(audio: Tensor, missing: Mask, order: int, context: int) -> Tensor:
    channels = zip(audio, missing, strict=True)
    return torch.stack([extrapolate_gaps(row, mask, order, context) for row, mask in channels])
