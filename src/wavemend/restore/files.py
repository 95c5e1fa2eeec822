"""Restoring a file without holding it in memory."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from wavemend.detect.clipping import Clipping, Level, find_clipping
from wavemend.io.audio import (
    AudioSource,
    Patch,
    check_output,
    open_audio,
    write_blocks,
    write_edited,
)
from wavemend.restore.gaps import Gaps
from wavemend.restore.headroom import fitting_gain, lowered_warning, spooled
from wavemend.restore.progress import CLIPPING_PASSES, stages, watched
from wavemend.restore.results import NO_CLIPPING, NO_DROPOUTS, Edit, Result, edit_warnings
from wavemend.restore.search import Marking, settle_gaps
from wavemend.restore.settings import Settings
from wavemend.restore.streams import engine_patches, file_signal, history_line


def repair_file(
    path: Path, output: Path, marking: Marking, settings: Settings, *, force: bool
) -> tuple[Result, Gaps]:
    """Fill the marked gaps or else the dropouts, and any samples that are not finite."""
    is_search = marking.marks is None
    searching, rest = stages(settings.on_progress, 1 if is_search else 0.1, 2)
    with open_audio(path) as source:
        references = [other for other in settings.references if isinstance(other, Path)]
        check_output(output, inputs=[path, *references], force=force)
        gaps, warnings = settle_gaps(file_signal(source), marking, searching)
        edits: Sequence[Edit] = []
        if gaps.all:
            edits, written = _write_repaired(
                source, output, gaps, replace(settings, on_progress=rest)
            )
        else:
            history = history_line("repair", "nothing to repair")
            written = write_edited(source, output, (), history=history, on_progress=rest)
            warnings += [NO_DROPOUTS] if is_search else []
        warnings = [*source.warnings, *warnings, *written, *edit_warnings(edits)]
        return Result(output, source.rate, tuple(edits), tuple(warnings)), gaps


def declip_file(
    path: Path,
    output: Path,
    level: Level | None,
    settings: Settings,
    *,
    force: bool,
    as_float: bool,
) -> tuple[Result, Clipping]:
    """Restore clipped and wrapped samples, and lower the whole if `output` cannot hold them."""
    searching, restoring, writing = stages(settings.on_progress, 2, 7, 1)
    with open_audio(path) as source:
        check_output(output, inputs=[path], force=force)
        encoding = source.output_encoding(output, as_float=as_float)
        found = find_clipping(
            watched(file_signal(source), searching, passes=CLIPPING_PASSES), level
        )
        searching(1)
        edits: list[Edit] = []
        settings = replace(settings, on_progress=restoring)
        patches = _declipped(source, found, settings, edits) if found.stretches else ()
        with spooled(patches, output) as spool:
            restoring(1)
            lowest, highest = found.extremes
            gain = fitting_gain(min(lowest, spool.lowest), max(highest, spool.highest), encoding)
            how = settings.method_name if edits else "no clipping found"
            written = write_edited(
                source,
                output,
                spool,
                gain=gain,
                as_float=as_float,
                history=history_line("declip", how),
                on_progress=writing,
            )
        warnings = (
            *source.warnings,
            *([] if edits else [NO_CLIPPING]),
            *lowered_warning(gain, "A float WAV or AIFF file (--float) would keep its level."),
            *written,
            *edit_warnings(edits),
        )
        return Result(output, source.rate, tuple(edits), warnings, gain), found


def _write_repaired(
    source: AudioSource, output: Path, gaps: Gaps, settings: Settings
) -> tuple[list[Edit], list[str]]:
    # Torch takes seconds to load, so it waits until the user's mistakes have been ruled out.
    import torch

    from wavemend.restore.engine import Engine
    from wavemend.restore.gap_problem import gap_problem, labelled_edits

    filling, writing = stages(settings.on_progress, 3, 1)
    signal = file_signal(source)
    problem = gap_problem(lambda span: torch.from_numpy(signal.read(span)), signal, gaps)
    engine = Engine(problem, replace(settings, on_progress=filling), home=torch.device("cpu"))
    patches, history = engine_patches(engine), history_line("repair", settings.method_name)
    if engine.rewrites_everything:
        whole = next(patches).samples
        written = write_blocks(
            source, output, [whole], frames=whole.shape[1], history=history, on_progress=writing
        )
    else:
        written = write_edited(source, output, patches, history=history, on_progress=writing)
    return labelled_edits(engine.edits, gaps, source.rate), written


def _declipped(
    source: AudioSource, found: Clipping, settings: Settings, edits: list[Edit]
) -> Iterator[Patch]:
    """The restored stretches. After the last, `edits` has their edits."""
    import torch

    from wavemend.restore.clipping import clipping_problem, joined_edits
    from wavemend.restore.engine import Engine

    signal = file_signal(source)
    problem = clipping_problem(lambda span: torch.from_numpy(signal.read(span)), signal, found)
    engine = Engine(problem, settings, home=torch.device("cpu"))
    yield from engine_patches(engine)
    edits += (replace(edit, label="clipping") for edit in joined_edits(engine.edits, found))
