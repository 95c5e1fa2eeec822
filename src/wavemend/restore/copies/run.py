"""Fusing copies of a recording."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from wavemend.progress import OnProgress
from wavemend.restore.copies.locate import Copy, locate
from wavemend.restore.inputs.base import Audio
from wavemend.restore.settings import Settings
from wavemend.restore.step import Step, Work

DEFAULT_METHOD = "fusion"


def step(copies: Sequence[Path | Copy], settings: Settings) -> Step[list[Copy]]:
    return Step(
        locate=partial(locate, copies),
        run=run,
        settings=settings,
        shares=(1, 50),
        history=f"fuse, {len(copies)} copies",
        inputs=[copy for copy in copies if isinstance(copy, Path)],
    )


def run(audio: Audio, others: list[Copy], settings: Settings, on_progress: OnProgress) -> Work:
    from wavemend.restore.copies.problem import pose
    from wavemend.restore.engine.engine import Engine

    engine = Engine(pose(audio, others), settings, on_progress)
    return Work(engine.replacements(), lambda: [edit for edit in engine.edits if edit.channels])
