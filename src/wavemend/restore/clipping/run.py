"""Restoring clipped peaks, and the edits that come of it."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from operator import attrgetter

from wavemend.detect.clipping.search import JOIN_SECONDS, Clipping
from wavemend.progress import OnProgress
from wavemend.restore.clipping.locate import ClippingSearch, locate
from wavemend.restore.inputs.base import Audio
from wavemend.restore.label_text import CLIPPING
from wavemend.restore.results import Edit, join_edits
from wavemend.restore.settings import Settings
from wavemend.restore.step import Step, Work

DEFAULT_METHOD = "hybrid"


def step(search: ClippingSearch | None, settings: Settings) -> Step[Clipping]:
    return Step(
        locate=partial(locate, search or ClippingSearch()),
        run=run,
        settings=settings,
        shares=(2, 7),
        history=f"declip, {settings.method_name}",
        idle_history="declip, no clipping found",
        nothing_found="No clipping was found, so no sample was restored.",
        needs_finite=True,
    )


def run(audio: Audio, found: Clipping, settings: Settings, on_progress: OnProgress) -> Work:
    from wavemend.restore.clipping.problem import pose
    from wavemend.restore.clipping.straightening import complete
    from wavemend.restore.engine.engine import Engine

    engine = Engine(pose(audio, found), settings, on_progress)
    replacements = complete(engine.replacements(), audio, found)
    if not found.stretches:
        on_progress(1)
    return Work(replacements, partial(_join_stretches, engine.edits, found, audio.signal.rate))


def _join_stretches(edits: Iterable[Edit], found: Clipping, rate: int) -> list[Edit]:
    """The engine's edits, with stretches that were cut only to bound their length joined again."""
    wrapped = tuple(sorted({part.overload.channel for part in found.parts if part.overload.wraps}))
    curves = [
        Edit(span.start / rate, span.stop / rate, (overload.channel,), "an inverse curve")
        for overload, spans in found.parts
        if overload.saturation
        for span in spans
    ]
    joined: list[Edit] = []
    for edit in sorted([*curves, *edits], key=attrgetter("start")):
        if not edit.channels:  # Where a method had nothing to restore, the damage was wrap-around.
            edit = replace(edit, channels=wrapped, method="unwrapping")
        if joined and edit.start - joined[-1].end <= JOIN_SECONDS:
            joined[-1] = join_edits(joined[-1], edit)
        else:
            joined.append(replace(edit, label=CLIPPING))
    return joined
