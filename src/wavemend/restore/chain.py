"""Running steps one after another over a recording, which is written once."""

from collections.abc import Sequence
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

from wavemend.errors import WavemendError
from wavemend.io.audio import check_output, open_audio
from wavemend.io.times import Mark
from wavemend.progress import OnProgress
from wavemend.restore.engine.progress import split_progress
from wavemend.restore.gaps.run import undefined_step
from wavemend.restore.inputs.base import Input
from wavemend.restore.inputs.files import FileInput
from wavemend.restore.results import Edit, Result, edit_warnings
from wavemend.restore.review import keep_only, require_same_length
from wavemend.restore.step import Step, Work
from wavemend.spans import Regions, merge_spans


class Account(NamedTuple):
    """What the steps did together, and what each of them found."""

    edits: list[Edit]
    warnings: list[str]
    gain: float
    found: list[Any]


def restore_file(
    path: Path,
    output: Path,
    steps: Sequence[Step[Any]],
    *,
    force: bool = False,
    as_float: bool = False,
    track: int | None = None,
    keep: Sequence[Mark] | None = None,
    on_progress: OnProgress | None = None,
) -> tuple[Result, list[Any]]:
    """Write `output`. Also gives what each step found."""
    with open_audio(path, track=track) as source:
        others = [other for step in steps for other in step.inputs]
        check_output(output, inputs=[path, *others], force=force)
        with FileInput(source, output, as_float=as_float) as recording:
            edits, warnings, gain, found = run_steps(recording, steps, on_progress, keep=keep)
        return Result(output, source.rate, tuple(edits), (*source.warnings, *warnings), gain), found


def run_steps(
    recording: Input,
    steps: Sequence[Step[Any]],
    on_progress: OnProgress | None,
    *,
    keep: Sequence[Mark] | None = None,
) -> Account:
    """Each step searches and restores the audio as those before it left it.

    With `keep`, only the edits that it marks reach the result.
    """
    # Every step leaves finite samples, so only the first can meet others.
    added = [undefined_step(steps[0].settings)] if steps[0].needs_finite else []
    steps = [*added, *steps]
    shares = [share for step in steps for share in step.shares]
    writing, *stages = split_progress(on_progress, recording.write_share, *shares)
    found, history, warnings, extremes = [], [], list[str](), list[float]()
    lost, works, original = Regions(), list[Work](), recording.view().signal
    for step, searching, restoring in zip(steps, stages[::2], stages[1::2], strict=True):
        audio = recording.view()
        located = step.locate(audio.signal, lost, searching)
        searching(1)
        if located.is_damaged:
            work = step.run(audio, located.found, step.settings, restoring)
            if work.may_change_length and len(steps) > 1:
                name = step.settings.method_name
                raise WavemendError(f"{name} may change the length, so it has to run alone")
            if (pieces := work.replacements) is not None:
                pieces = pieces if keep is None else require_same_length(pieces)
                recording.patch(pieces, may_change_length=work.may_change_length)
            works.append(work)
        else:
            restoring(1)
        found.append(located.found)
        history.append(step.history if located.is_damaged else step.idle_history)
        warnings += located.warnings
        extremes += located.extremes or ()
        lost = Regions([*lost.all, *located.lost.all]) if located.lost else lost
    if not works:
        warnings += filter(None, (step.nothing_found for step in steps))
    gain = recording.fit_peaks(min(extremes), max(extremes)) if extremes else 1.0
    if keep is not None:
        works, unmatched = keep_only(keep, works, recording, original)
        warnings += unmatched
        # The level stays as it was, unless no peak needs the room any more.
        if gain != 1 and recording.fit_peaks(min(extremes), max(extremes)) == 1:
            gain = 1.0
    cuts = merge_spans(cut for work in works for cut in work.cuts)
    if cuts or any(work.insertions is not None for work in works):
        recording.resize(cuts, (piece for work in works for piece in work.insertions or ()))
    warnings += recording.finish(gain, "; ".join(filter(None, history)), writing)
    writing(1)
    edits = sorted((edit for work in works for edit in work.list_edits()), key=attrgetter("start"))
    warnings += edit_warnings([*edits, *(edit for work in works for edit in work.remarks)])
    return Account(edits, warnings, gain, found[len(added) :])
