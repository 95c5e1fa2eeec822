"""Restoring audio that is in memory."""

from collections.abc import Sequence

import torch
from torch import Tensor

from wavemend.detect.clipping import Level, find_clipping
from wavemend.detect.signal import Signal
from wavemend.errors import WavemendError
from wavemend.io.pcm import signed
from wavemend.io.times import Mark
from wavemend.restore.clipping import clipping_problem, joined_edits
from wavemend.restore.engine import Engine, Replacement
from wavemend.restore.gap_problem import gap_problem
from wavemend.restore.gaps import marked_spans, require_repairable
from wavemend.restore.headroom import fitting_gain, lowered_warning
from wavemend.restore.results import NO_CLIPPING, Edit, edit_warnings
from wavemend.restore.samples import (
    as_planar,
    from_float,
    is_channels_last,
    laid_out_like,
    require_audio,
    to_float,
)
from wavemend.restore.settings import Settings
from wavemend.spans import Span, merged, runs


def repair_tensor(
    audio: Tensor, rate: int, marks: Sequence[Mark], mask: Tensor | None, settings: Settings
) -> tuple[Tensor, list[Edit]]:
    """A repaired copy of `audio`, with its layout, type and device, and the edits made."""
    require_audio(audio, rate)
    missing = ~audio.isfinite()
    if mask is not None:
        missing |= _fitted(mask, audio, channels_last=is_channels_last(audio))
    restored, edits = _repair_planar(
        as_planar(audio), int(rate), marks, as_planar(missing), settings
    )
    return laid_out_like(audio, restored), edits


def declip_tensor(
    audio: Tensor, rate: int, level: Level | None, settings: Settings
) -> tuple[Tensor, list[str]]:
    """A declipped copy of `audio`, lowered if its type cannot hold the peaks, and any warnings."""
    require_audio(audio, rate)
    planar = as_planar(audio)
    encoding = None if audio.is_floating_point() else signed(8 * audio.element_size())

    def read(span: Span) -> Tensor:
        return to_float(planar[:, span.slice])

    signal = Signal(
        read=lambda span: read(span).numpy(force=True),
        rate=int(rate),
        channels=planar.shape[0],
        frames=planar.shape[1],
        step=encoding.step if encoding else 0.0,
    )
    found = find_clipping(signal, level)
    if not found.stretches:
        return audio.clone(), [NO_CLIPPING]
    engine = Engine(clipping_problem(read, signal, found), settings, home=audio.device)
    restored = _patched(to_float(planar) if encoding else planar, list(engine.replacements()))
    warnings = edit_warnings(joined_edits(engine.edits, found))
    if encoding:
        gain = fitting_gain(float(restored.min()), float(restored.max()), encoding)
        restored = from_float(gain * restored, audio.dtype)
        warnings += lowered_warning(gain, "Floating-point audio would keep its level.")
    return laid_out_like(audio, restored), warnings


def _fitted(mask: Tensor, audio: Tensor, *, channels_last: bool) -> Tensor:
    """`mask` in a shape that broadcasts over `audio`."""
    # Papers disagree on whether 1 means missing or intact, so numbers are refused.
    if mask.dtype != torch.bool:
        raise WavemendError(f"mask must be boolean, true where audio is missing, not {mask.dtype}")
    frames = max(audio.shape)
    if mask.shape not in (audio.shape, (frames,)):
        raise WavemendError(
            f"mask must be shaped {tuple(audio.shape)} like the audio, or ({frames},), "
            f"not {tuple(mask.shape)}"
        )
    return (mask[:, None] if channels_last and mask.ndim == 1 else mask).to(audio.device)


def _repair_planar(
    audio: Tensor, rate: int, marks: Sequence[Mark], missing: Tensor, settings: Settings
) -> tuple[Tensor, list[Edit]]:
    channels, frames = audio.shape
    marked = marked_spans(marks, rate, frames)
    damage = merged([*marked, *runs(missing.any(dim=0).cpu().numpy())])
    require_repairable(damage, rate)

    def read(span: Span) -> Tensor:
        return to_float(audio[:, span.slice]).masked_fill(missing[:, span.slice], torch.nan)

    problem = gap_problem(read, rate=rate, shape=(channels, frames), marked=marked, damage=damage)
    engine = Engine(problem, settings, home=audio.device)
    replacements = list(engine.replacements())
    if engine.rewrites_everything:
        return from_float(replacements[0].audio, audio.dtype), engine.edits
    return _patched(audio, replacements), engine.edits


def _patched(audio: Tensor, replacements: Sequence[Replacement]) -> Tensor:
    if not replacements:
        return audio.clone()
    values = from_float(torch.cat([part.audio for part in replacements], dim=1), audio.dtype)
    places = torch.cat([torch.arange(*part.span) for part in replacements])
    return audio.index_copy(1, places.to(audio.device), values)
