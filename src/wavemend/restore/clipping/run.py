"""Declipping a file without holding it in memory. Torch loads only if there is work for it."""

from collections.abc import Iterator
from dataclasses import replace
from operator import attrgetter
from pathlib import Path

from wavemend.detect.clipping.search import Clipping, Level, find_clipping
from wavemend.detect.signal import Signal
from wavemend.io.audio import Patch, check_output, open_audio, write_edited
from wavemend.restore.engine.progress import CLIPPING_PASSES, report_reads, split_progress
from wavemend.restore.gaps.locate import undefined_gaps, undefined_warnings
from wavemend.restore.inputs.files import engine_patches, file_engine, file_signal, history_line
from wavemend.restore.inputs.headroom import fitting_gain, lowered_warning, spooled
from wavemend.restore.inputs.overlay import Overlay
from wavemend.restore.inputs.signals import without_undefined
from wavemend.restore.label_text import CLIPPING
from wavemend.restore.results import NO_CLIPPING, Edit, Result, edit_warnings
from wavemend.restore.settings import Settings
from wavemend.spans import Regions


def declip_file(
    path: Path,
    output: Path,
    level: Level | None,
    settings: Settings,
    *,
    force: bool,
    as_float: bool,
) -> tuple[Result, Clipping]:
    """Restore clipped, wrapped and undefined samples; lower the whole if `output` needs that."""
    searching, restoring, writing = split_progress(settings.on_progress, 2, 7, 1)
    with open_audio(path) as source:
        check_output(output, inputs=[path], force=force)
        encoding, signal = source.output_encoding(output, as_float=as_float), file_signal(source)
        undefined = undefined_gaps(signal)
        finite = without_undefined(signal) if undefined.all else signal
        found = find_clipping(report_reads(finite, searching, passes=CLIPPING_PASSES), level)
        searching(1)
        edits: list[Edit] = []
        filled = Overlay(signal, _filled(signal, undefined, settings, edits))
        settings = replace(settings, on_progress=restoring)
        patches = _declipped(filled.signal, found, settings, edits) if found.stretches else ()
        with spooled(filled.under(patches), output) as spool:
            restoring(1)
            lowest, highest = found.extremes
            gain = fitting_gain(min(lowest, spool.lowest), max(highest, spool.highest), encoding)
            how = settings.method_name if found.stretches else "no clipping found"
            written = write_edited(
                source,
                output,
                spool,
                gain=gain,
                as_float=as_float,
                history=history_line("declip", how),
                on_progress=writing,
            )
        edits.sort(key=attrgetter("start"))
        warnings = (
            *source.warnings,
            *([] if edits else [NO_CLIPPING]),
            *undefined_warnings(undefined, source.rate),
            *lowered_warning(gain, "A float WAV or AIFF file (--float) would keep its level."),
            *written,
            *edit_warnings(edits),
        )
        return Result(output, source.rate, tuple(edits), warnings, gain), found


def _filled(
    signal: Signal, gaps: Regions, settings: Settings, edits: list[Edit]
) -> Iterator[Patch]:
    """The filled gaps. After the last, `edits` has their edits."""
    if not gaps.all:
        return
    from wavemend.restore.gaps.problem import gap_problem, labelled_edits

    engine = file_engine(gap_problem, signal, gaps, settings.for_undefined_samples())
    yield from engine_patches(engine)
    edits += labelled_edits(engine.edits, gaps, signal.rate)


def _declipped(
    signal: Signal, found: Clipping, settings: Settings, edits: list[Edit]
) -> Iterator[Patch]:
    """The restored stretches. After the last, `edits` has their edits."""
    from wavemend.restore.clipping.problem import clipping_problem, joined_edits

    engine = file_engine(clipping_problem, signal, found, settings)
    yield from engine_patches(engine)
    edits += (replace(edit, label=CLIPPING) for edit in joined_edits(engine.edits, found))
