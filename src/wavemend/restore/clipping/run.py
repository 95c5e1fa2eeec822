"""Restoring clipped peaks, and the edits that come of it."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from wavemend.detect.clipping.search import JOIN_SECONDS, Clipping, Level
from wavemend.progress import OnProgress
from wavemend.restore.clipping.locate import locate
from wavemend.restore.inputs.base import Audio
from wavemend.restore.label_text import CLIPPING
from wavemend.restore.results import Edit, join_edits
from wavemend.restore.settings import Settings
from wavemend.restore.step import Step, Work

DEFAULT_METHOD = "social"


def step(level: Level | None, settings: Settings) -> Step[Clipping]:
    return Step(
        locate=partial(locate, level),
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
    from wavemend.restore.engine.engine import Engine

    engine = Engine(pose(audio, found), settings, on_progress)
    return Work(engine.replacements(), partial(_join_stretches, engine.edits, found))


def _join_stretches(edits: Iterable[Edit], found: Clipping) -> list[Edit]:
    """The engine's edits, with stretches that were cut only to bound their length joined again."""
    joined: list[Edit] = []
    for edit in edits:
        if not edit.channels:  # Where a method had nothing to restore, the damage was wrap-around.
            edit = replace(edit, channels=found.wrapped, method="unwrapping")
        if joined and edit.start - joined[-1].end <= JOIN_SECONDS:
            joined[-1] = join_edits(joined[-1], edit)
        else:
            joined.append(replace(edit, label=CLIPPING))
    return joined
