"""Filling the gaps of a file without holding it in memory."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from wavemend.io.audio import AudioSource, check_output, open_audio, write_blocks, write_edited
from wavemend.restore.engine.progress import split_progress
from wavemend.restore.gaps.locate import Marking, settle_gaps
from wavemend.restore.inputs.files import engine_patches, file_engine, file_signal, history_line
from wavemend.restore.results import NO_DROPOUTS, Edit, Result, edit_warnings
from wavemend.restore.settings import Settings
from wavemend.spans import Regions


def repair_file(
    path: Path, output: Path, marking: Marking, settings: Settings, *, force: bool
) -> tuple[Result, Regions]:
    """Fill the marked gaps or else the dropouts, and any samples that are not finite."""
    is_search = marking.marks is None
    searching, rest = split_progress(settings.on_progress, 1 if is_search else 0.1, 2)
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


def _write_repaired(
    source: AudioSource, output: Path, gaps: Regions, settings: Settings
) -> tuple[list[Edit], list[str]]:
    # Torch takes seconds to load, so it waits until the user's mistakes have been ruled out.
    from wavemend.restore.gaps.problem import gap_problem, labelled_edits

    filling, writing = split_progress(settings.on_progress, 3, 1)
    signal = file_signal(source)
    engine = file_engine(gap_problem, signal, gaps, replace(settings, on_progress=filling))
    patches, history = engine_patches(engine), history_line("repair", settings.method_name)
    if engine.rewrites_everything:
        whole = next(patches).samples
        written = write_blocks(
            source, output, [whole], frames=whole.shape[1], history=history, on_progress=writing
        )
    else:
        written = write_edited(source, output, patches, history=history, on_progress=writing)
    return labelled_edits(engine.edits, gaps, source.rate), written
