"""Settling which clicks to remove, and removing them from a file. Torch loads only for that."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from math import isnan
from operator import itemgetter
from pathlib import Path

import numpy as np

from wavemend.detect.clicks.table import Clicks, joined, make_clicks
from wavemend.detect.signal import Signal
from wavemend.errors import WavemendError
from wavemend.io.audio import Patch, check_output, open_audio, write_edited
from wavemend.io.times import Mark, format_time
from wavemend.options import require_between
from wavemend.progress import OnProgress
from wavemend.restore.engine.progress import split_progress
from wavemend.restore.gaps.locate import dropout_gap, not_finite
from wavemend.restore.inputs.files import engine_patches, file_engine, file_signal, history_line
from wavemend.restore.label_text import CLICK, DROPOUT, read_label_text
from wavemend.restore.marks import place_marks
from wavemend.restore.results import NO_CLICKS, Edit, Finding, Result, edit_warnings
from wavemend.restore.settings import Settings
from wavemend.spans import Region, Span

DEFAULT_SENSITIVITY = 0.5
MAX_CLICK_MS = 100


def click_findings(
    signal: Signal, sensitivity: float = DEFAULT_SENSITIVITY, on_progress: OnProgress | None = None
) -> list[Finding]:
    clicks = _search(signal, sensitivity, *split_progress(on_progress, 1))
    return [
        Finding(start, end, channels, CLICK, confidence=probability)
        for start, end, channels, probability in _places(clicks, signal.rate)
    ]


def settle_clicks(
    signal: Signal, sensitivity: float, marks: Sequence[Mark] | None, on_progress: OnProgress
) -> tuple[Clicks, list[str]]:
    """The marked clicks or else those found, with any samples that are not finite; and warnings."""
    searching, checking = split_progress(on_progress, 19, 1)
    undefined = _as_clicks(map(dropout_gap, not_finite(signal, checking)), signal.rate)
    warnings: list[str] = []
    if marks is None:
        clicks = _search(signal, sensitivity, searching)
    else:
        kept = [mark for mark in marks if not _names_a_dropout(mark)]
        gaps, warnings = place_marks(kept, signal)
        if len(kept) < len(marks):
            warnings.append("the labels of dropouts were skipped; wavemend repair fills them")
        clicks = _as_clicks(gaps, signal.rate)
    searching(1)
    return joined(np.concatenate([clicks, undefined])), warnings


def declick_file(
    path: Path,
    output: Path,
    settings: Settings,
    *,
    sensitivity: float,
    marks: Sequence[Mark] | None,
    force: bool,
) -> Result:
    searching, removing, writing = split_progress(settings.on_progress, 5, 5, 1)
    with open_audio(path) as source:
        check_output(output, inputs=[path], force=force)
        signal = file_signal(source)
        clicks, warnings = settle_clicks(signal, sensitivity, marks, searching)
        remarks: list[Edit] = []
        settings = replace(settings, on_progress=removing)
        patches = _declicked(signal, clicks, settings, remarks) if len(clicks) else ()
        history = history_line("declick", settings.method_name if len(clicks) else "no clicks")
        written = write_edited(source, output, patches, history=history, on_progress=writing)
        removing(1)
        edits = tuple(
            Edit(start, end, channels, settings.method_name, probability, label=CLICK)
            for start, end, channels, probability in _places(clicks, source.rate)
        )
        warnings += [NO_CLICKS] if marks is None and not edits else []
        warnings = [*source.warnings, *warnings, *written, *edit_warnings(remarks)]
        return Result(output, source.rate, edits, tuple(warnings))


def require_sensitivity(sensitivity: float) -> None:
    require_between(0, 1, sensitivity=sensitivity)


def _search(signal: Signal, sensitivity: float, on_progress: OnProgress) -> Clicks:
    from wavemend.detect.clicks.search import find_clicks  # too slow to import for --help

    require_sensitivity(sensitivity)
    return find_clicks(signal, sensitivity, on_progress)


def _names_a_dropout(mark: Mark) -> bool:
    reading = read_label_text(mark.text)
    return reading is not None and reading.kind == DROPOUT


def _as_clicks(gaps: Iterable[Region], rate: int) -> Clicks:
    spans: list[Span] = []
    channels: list[int] = []
    for gap in gaps:
        spans += [gap.span] * len(gap.channels)
        channels += gap.channels
    clicks = joined(make_clicks(spans, channels, np.nan))
    for start, stop, *_ in clicks[clicks["stop"] - clicks["start"] > MAX_CLICK_MS * rate / 1000]:
        raise WavemendError(
            f"the damage at {format_time(start / rate)} lasts {1000 * (stop - start) / rate:,.0f} "
            f"ms, and a click may last {MAX_CLICK_MS} ms; fill it with wavemend repair first"
        )
    return clicks


def _places(
    clicks: Clicks, rate: int
) -> Iterator[tuple[float, float, tuple[int, ...], float | None]]:
    """In seconds, with a click that has the same samples in several channels given once."""
    shared: dict[tuple[int, ...], tuple[int, ...]] = {}  # A million equal tuples would add up.
    ordered = clicks[np.lexsort((clicks["channel"], clicks["stop"], clicks["start"]))]
    for (start, stop), group in groupby((row.item() for row in ordered), itemgetter(0, 1)):
        _, _, channels, probabilities = zip(*group, strict=True)
        probability = None if isnan(min(probabilities)) else round(min(probabilities), 4)
        yield start / rate, stop / rate, shared.setdefault(channels, channels), probability


def _declicked(
    signal: Signal, clicks: Clicks, settings: Settings, remarks: list[Edit]
) -> Iterator[Patch]:
    """The restored stretches. After the last, `remarks` has the method's own account of them."""
    from wavemend.restore.clicks.problem import click_problem

    engine = file_engine(click_problem, signal, clicks, settings)
    yield from engine_patches(engine)
    remarks += engine.edits
