"""Filling gaps, and the edits that come of it."""

import heapq
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from operator import attrgetter
from pathlib import Path

from wavemend.detect.signal import Signal
from wavemend.errors import WavemendError
from wavemend.progress import OnProgress
from wavemend.restore.engine.progress import split_progress
from wavemend.restore.gaps.hint import remains_warnings
from wavemend.restore.gaps.locate import Marking, locate, locate_undefined
from wavemend.restore.inputs.base import Audio
from wavemend.restore.label_text import SPLICE, first_word
from wavemend.restore.results import Edit, join_edits
from wavemend.restore.settings import Settings
from wavemend.restore.step import Located, Step, Work
from wavemend.spans import EVERY_FREQUENCY, Regions, Span, enclose_bands

DEFAULT_METHOD = "auto"
# The sides of a splice do not belong together. `auto` may continue one and jump to the other, while
# this crossfades what each predicts.
_SEAM_METHOD = "lpc"
_NOTHING_FOUND = "No dropouts were found, so no sample was repaired."
_MOST_LABELS = 3  # of one edit, which may cover thousands of marks


def step(marking: Marking, settings: Settings) -> Step[Regions]:
    is_search = marking.marks is None
    return Step(
        locate=partial(_locate_with_hint if marking.marks else locate, marking),
        run=run,
        settings=settings,
        shares=(2 if is_search else 0.2, 3),
        history=f"repair, {settings.method_name}",
        idle_history="repair, nothing to repair",
        nothing_found=_NOTHING_FOUND if is_search else "",
        inputs=[other for other in settings.references if isinstance(other, Path)],
    )


def _locate_with_hint(
    marking: Marking, signal: Signal, lost: Regions, on_progress: OnProgress
) -> Located[Regions]:
    located = locate(marking, signal, lost, on_progress)
    return replace(located, warnings=[*located.warnings, *remains_warnings(signal, located.found)])


def undefined_step(later: Settings) -> Step[Regions]:
    """Fills NaN and infinite samples before a step that cannot."""
    settings = Settings(
        method=DEFAULT_METHOD, options={"effort": "fast"}, seed=later.seed, device=later.device
    )
    return Step(locate=locate_undefined, run=run, settings=settings, shares=(0.2, 0))


def run(audio: Audio, gaps: Regions, settings: Settings, on_progress: OnProgress) -> Work:
    from wavemend.restore.boxes import confine
    from wavemend.restore.engine.engine import Engine
    from wavemend.restore.gaps.problem import pose

    problem = pose(audio, gaps)
    seams = {span for span in problem.damage if _is_seam(span, gaps, settings)}
    filling, smoothing = split_progress(on_progress, len(problem.damage) - len(seams), len(seams))
    others = [span for span in problem.damage if span not in seams]
    engines = [engine := Engine(problem._replace(damage=others), settings, filling)]
    if seams:
        crossfade = Settings(method=_SEAM_METHOD, seed=settings.seed, device=settings.device)
        engines.append(Engine(problem._replace(damage=sorted(seams)), crossfade, smoothing))
    if not engine.method.keeps_intact and any(gap.is_box for gap in gaps.all):
        raise WavemendError(
            f"{settings.method_name} changes audio outside the marks, so a band cannot confine "
            "it; choose another method, or leave out the band"
        )
    fills = heapq.merge(*(one.replacements() for one in engines), key=attrgetter("span"))
    replacements = confine(fills, audio, gaps, are_fills=True)

    def list_edits() -> list[Edit]:
        edits = heapq.merge(*(one.edits for one in engines), key=attrgetter("start"))
        return label_edits(edits, gaps, audio.signal.rate)

    return Work(replacements, list_edits, may_change_length=engine.rewrites_everything)


def _is_seam(stretch: Span, gaps: Regions, settings: Settings) -> bool:
    """Whether it holds only splices, and the user has left the method to us."""
    kinds = {first_word(gap.label) for gap in gaps.find_overlapping(stretch)}
    return settings.method == DEFAULT_METHOD and kinds == {SPLICE}


def label_edits(edits: Iterable[Edit], gaps: Regions, rate: int) -> list[Edit]:
    """The engine's edits with their gaps' labels and bands; one for a gap of scattered samples."""
    labelled: dict[object, Edit] = {}
    for number, edit in enumerate(edit for edit in edits if edit.channels):
        nearby = gaps.find_overlapping(Span.from_seconds(edit.start, edit.end, rate))
        own = [gap for gap in nearby if set(gap.channels) & set(edit.channels)]
        labels = list(dict.fromkeys(gap.label for gap in own if gap.label))
        key = own[0] if own and all(gap.is_scattered for gap in own) else number
        if key in labelled:
            labelled[key] = join_edits(labelled[key], edit)
        else:
            label, band = "; ".join(labels[:_MOST_LABELS]) or None, enclose_bands(own)
            labelled[key] = replace(
                edit, label=label, band=None if band == EVERY_FREQUENCY else band
            )
    return list(labelled.values())
