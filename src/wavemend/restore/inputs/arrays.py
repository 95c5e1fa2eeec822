"""Restoring audio that is in memory."""

from collections.abc import Sequence
from dataclasses import replace

import torch
from torch import Tensor

from wavemend.detect.clipping.search import Level, find_clipping
from wavemend.errors import WavemendError
from wavemend.io.formats.pcm import signed
from wavemend.restore.clicks.locate import settle_clicks
from wavemend.restore.clicks.problem import click_problem
from wavemend.restore.clipping.problem import clipping_problem, joined_edits
from wavemend.restore.engine.engine import Engine, Replacement
from wavemend.restore.engine.progress import split_progress
from wavemend.restore.gaps.locate import (
    Marking,
    channel_runs,
    settle_gaps,
    undefined_gaps,
    undefined_warnings,
)
from wavemend.restore.gaps.problem import gap_problem
from wavemend.restore.inputs.headroom import fitting_gain, lowered_warning
from wavemend.restore.inputs.signals import array_signal, without_undefined
from wavemend.restore.inputs.tensors import as_planar, from_float, lay_out_like, to_float
from wavemend.restore.results import NO_CLICKS, NO_CLIPPING, NO_DROPOUTS, edit_warnings
from wavemend.restore.settings import Settings
from wavemend.spans import Region, Span


def repair_tensor(
    audio: Tensor, rate: int, marking: Marking, mask: Tensor | None, settings: Settings
) -> tuple[Tensor, list[str]]:
    """A repaired copy of `audio`, with its layout, type and device, and any warnings."""
    signal, planar = array_signal(audio, rate), as_planar(audio)
    is_search = marking.marks is None
    searching, filling = split_progress(settings.on_progress, 1 if is_search else 0, 2)
    masked = [] if mask is None else _masked_gaps(mask, audio)
    gaps, warnings = settle_gaps(signal, marking, searching, masked=masked)
    problem = gap_problem(lambda span: to_float(planar[:, span.slice]), signal, gaps)
    engine = Engine(problem, replace(settings, on_progress=filling), home=audio.device)
    replacements = list(engine.replacements())
    filling(1)
    if engine.rewrites_everything:
        restored = from_float(replacements[0].audio, audio.dtype)
    else:
        restored = _patched(planar, replacements)
    warnings += [NO_DROPOUTS] if is_search and not gaps.all else edit_warnings(engine.edits)
    return lay_out_like(audio, restored), warnings


def declip_tensor(
    audio: Tensor, rate: int, level: Level | None, settings: Settings
) -> tuple[Tensor, list[str]]:
    """A declipped copy of `audio`, lowered if its type cannot hold the peaks, and any warnings."""
    signal, planar = array_signal(audio, rate), as_planar(audio)
    encoding = None if audio.is_floating_point() else signed(8 * audio.element_size())

    def read(span: Span) -> Tensor:
        return to_float(planar[:, span.slice])

    found, undefined = find_clipping(without_undefined(signal), level), undefined_gaps(signal)
    warnings = undefined_warnings(undefined, signal.rate)
    if undefined.all:
        problem = gap_problem(read, signal, undefined)
        filling = Engine(problem, settings.for_undefined_samples(), home=audio.device)
        planar = _patched(planar, list(filling.replacements()))
        signal = array_signal(lay_out_like(audio, planar), rate)
    if not found.stretches:
        return lay_out_like(audio, planar).clone(), warnings or [NO_CLIPPING]
    engine = Engine(clipping_problem(read, signal, found), settings, home=audio.device)
    restored = _patched(to_float(planar) if encoding else planar, list(engine.replacements()))
    warnings += edit_warnings(joined_edits(engine.edits, found))
    if encoding:
        gain = fitting_gain(float(restored.min()), float(restored.max()), encoding)
        restored = from_float(gain * restored, audio.dtype)
        warnings += lowered_warning(gain, "Floating-point audio would keep its level.")
    return lay_out_like(audio, restored), warnings


def declick_tensor(
    audio: Tensor, rate: int, sensitivity: float, settings: Settings
) -> tuple[Tensor, list[str]]:
    """A copy of `audio` without its clicks, and any warnings."""
    signal, planar = array_signal(audio, rate), as_planar(audio)
    searching, removing = split_progress(settings.on_progress, 1, 1)
    clicks, _ = settle_clicks(signal, sensitivity, None, searching)
    if not len(clicks):
        removing(1)
        return audio.clone(), [NO_CLICKS]
    problem = click_problem(lambda span: to_float(planar[:, span.slice]), signal, clicks)
    engine = Engine(problem, replace(settings, on_progress=removing), home=audio.device)
    restored = _patched(planar, list(engine.replacements()))
    return lay_out_like(audio, restored), edit_warnings(engine.edits)


def _masked_gaps(mask: Tensor, audio: Tensor) -> list[Region]:
    # Papers disagree on whether 1 means missing or intact, so numbers are refused.
    if mask.dtype != torch.bool:
        raise WavemendError(f"mask must be boolean, true where audio is missing, not {mask.dtype}")
    frames = max(audio.shape)
    if mask.shape not in (audio.shape, (frames,)):
        raise WavemendError(
            f"mask must be shaped {tuple(audio.shape)} like the audio, or ({frames},), "
            f"not {tuple(mask.shape)}"
        )
    planar = as_planar(mask).expand_as(as_planar(audio)).numpy(force=True)
    return [Region(span, (channel,)) for channel, span in channel_runs(planar)]


def _patched(audio: Tensor, replacements: Sequence[Replacement]) -> Tensor:
    if not replacements:
        return audio.clone()
    values = from_float(torch.cat([part.audio for part in replacements], dim=1), audio.dtype)
    places = torch.cat([torch.arange(*part.span) for part in replacements])
    return audio.index_copy(1, places.to(audio.device), values)
