"""`wavemend.scan`. Nothing here needs torch."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from wavemend.detect.clipping.search import Clipping
from wavemend.detect.dropouts import find_dropouts
from wavemend.detect.signal import Signal
from wavemend.errors import WavemendError
from wavemend.io.audio import open_audio
from wavemend.options import require_choice
from wavemend.progress import OnProgress
from wavemend.restore.clicks.locate import (
    DEFAULT_SENSITIVITY,
    ClickSearch,
    list_clicks,
    search_clicks,
)
from wavemend.restore.clicks.thumps import list_thumps
from wavemend.restore.clicks.thumps import locate as locate_thumps
from wavemend.restore.clipping.locate import ClippingSearch, list_clipping
from wavemend.restore.clipping.locate import locate as locate_clipping
from wavemend.restore.engine.progress import split_progress
from wavemend.restore.gaps.locate import as_finding, as_region, kind_of, sort_silences
from wavemend.restore.inputs.signals import array_signal, file_signal, silence, silence_undefined
from wavemend.restore.label_text import CLICK, CLIPPING, DROPOUT, KINDS
from wavemend.restore.results import Finding, issue_warnings
from wavemend.spans import Regions, Span, find_overlapping

if TYPE_CHECKING:
    from numpy.typing import NDArray
    from torch import Tensor

# The corner at a dropout's edge or a clipped peak looks like a click from this far away.
_CORNER_MS = 2


class Scan(NamedTuple):
    """What is wrong with a file's audio and with the file itself, and its channel count."""

    findings: list[Finding]
    warnings: list[str]
    channels: int


def scan(
    audio: Tensor | NDArray[Any] | str | PathLike[str],
    rate: int | None = None,
    *,
    kinds: Iterable[str] = KINDS,
    sensitivity: float = DEFAULT_SENSITIVITY,
    track: int | None = None,
    on_progress: Callable[[float], object] | None = None,
) -> tuple[Finding, ...]:
    """List a recording's dropouts, splices, clicks and clipping, in order. Nothing is changed.

        findings = wavemend.scan("take.wav")
        dropouts = wavemend.scan(audio, 44100, kinds=["dropout"])

    Args:
        audio: A path, or a tensor or array as `repair` takes it.
        rate: Samples a second, for a tensor or array.
        kinds: Which of "dropout", "splice", "click" and "clipping" to look for.
        sensitivity: For clicks, as in `declick`.
        track: For a path: which of a video's sound tracks, counted from 0.
        on_progress: Called with the fraction that is done.
    """
    chosen = [kinds] if isinstance(kinds, str) else list(kinds)
    search = ClickSearch(sensitivity)
    for kind in chosen:
        require_choice(KINDS, kinds=kind)
    if isinstance(audio, str | PathLike):
        if rate is not None:
            raise WavemendError("with a path, give no rate")
        findings, warnings, _ = scan_file(Path(audio), chosen, search, on_progress, track)
    elif rate is None or track is not None:
        raise WavemendError("with an array or a tensor, give its sample rate, and no track=")
    else:
        findings, warnings = _find_damage(array_signal(audio, rate), chosen, search, on_progress)
    issue_warnings(warnings, depth=1)
    return tuple(findings)


def scan_file(
    path: Path,
    kinds: Collection[str],
    search: ClickSearch,
    on_progress: OnProgress | None,
    track: int | None = None,
) -> Scan:
    with open_audio(path, track=track) as source:
        findings, warnings = _find_damage(file_signal(source), kinds, search, on_progress)
        return Scan(findings, [*source.warnings, *warnings], source.channels)


def _find_damage(
    signal: Signal, kinds: Collection[str], search: ClickSearch, on_progress: OnProgress | None
) -> tuple[list[Finding], list[str]]:
    """Findings in order of time, and warnings. Those of one kind do not depend on `kinds`."""
    wants_clicks, wants_more = CLICK in kinds, CLICK in kinds or CLIPPING in kinds
    shares = 2, 0.3 * (DROPOUT in kinds or wants_clicks), 1 * wants_more, 6 * wants_clicks
    searching, doubting, measuring, listening = split_progress(on_progress, *shares)
    dropouts, warnings = find_dropouts(signal, searching), []
    if DROPOUT in kinds or wants_clicks:  # the edges of a stall look like clicks
        dropouts, stalls, remarks = sort_silences(signal, dropouts, doubting)
        dropouts += stalls
        warnings = remarks if DROPOUT in kinds else []
    findings = [as_finding(found, signal.rate) for found in dropouts if kind_of(found) in kinds]
    if wants_more:
        lost, finite = Regions(map(as_region, dropouts)), silence_undefined(signal)
        wrong = Regions(gap for gap in lost.all if not gap.is_scattered)
        clipping = locate_clipping(ClippingSearch(), finite, wrong, measuring).found
        sound = silence(finite, wrong)
        if CLIPPING in kinds:
            findings += list_clipping(sound, clipping)
        measuring(1)
        if wants_clicks:
            clicks = list_clicks(search_clicks(search, finite, listening), signal.rate)
            findings += _drop_explained(clicks, sound, lost, clipping)
            findings += list_thumps(
                locate_thumps(search, sound, lost, lambda _: None).found, signal.rate
            )
    findings.sort(key=lambda finding: (finding.start, finding.channels, finding.kind))
    return findings, warnings


def _drop_explained(
    clicks: Iterable[Finding], signal: Signal, lost: Regions, clipping: Clipping
) -> Iterator[Finding]:
    """The clicks, in those channels where no other damage accounts for them."""
    for click in clicks:
        span = Span.from_seconds(click.start, click.end, signal.rate)
        explained = find_explained(span, signal, lost, clipping)
        if channels := tuple(channel for channel in click.channels if channel not in explained):
            yield replace(click, channels=channels)


def find_explained(
    click: Span, signal: Signal, lost: Regions, clipping: Clipping | None
) -> set[int]:
    """The channels in which other damage accounts for what looks like a click."""
    near = click.widened(round(_CORNER_MS * signal.rate / 1000), signal.frames)
    explained = {channel for gap in lost.find_overlapping(near) for channel in gap.channels}
    if clipping and find_overlapping(clipping.stretches, near):
        explained.update(np.flatnonzero(clipping.mask(signal, near).any(axis=1)).tolist())
    return explained
