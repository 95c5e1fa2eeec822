"""Taking off added sounds and lifting dips, and the edits that come of it."""

from dataclasses import replace
from functools import partial

from wavemend.progress import OnProgress
from wavemend.restore.altered.locate import locate
from wavemend.restore.gaps.locate import Marking
from wavemend.restore.gaps.run import label_edits
from wavemend.restore.inputs.base import Audio
from wavemend.restore.results import Edit
from wavemend.restore.settings import Settings
from wavemend.restore.step import Step, Work
from wavemend.spans import Regions


def step(kind: str, marking: Marking, settings: Settings) -> Step[Regions]:
    """`kind` is "added" or "dimmed"."""
    return Step(
        locate=partial(locate, marking),
        run=partial(run, kind),
        settings=settings,
        shares=(0.2, 1),
        history=f"repair, {settings.method_name}",
        idle_history="repair, nothing to repair",
        needs_finite=True,
    )


def run(
    kind: str, audio: Audio, marked: Regions, settings: Settings, on_progress: OnProgress
) -> Work:
    from wavemend.observation import Damage
    from wavemend.restore.altered.problem import pose
    from wavemend.restore.boxes import confine
    from wavemend.restore.engine.engine import Engine

    alteration = Damage[kind.upper()]
    engine = Engine(pose(audio, marked, alteration), settings, on_progress)
    engine.method.require(alteration, settings.method_name)

    def list_edits() -> list[Edit]:
        edits = label_edits(engine.edits, marked, audio.signal.rate)
        return [replace(edit, damage=kind) for edit in edits]

    return Work(confine(engine.replacements(), audio, marked, are_fills=False), list_edits)
