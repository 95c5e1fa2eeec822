"""Fusing copies of a recording."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from wavemend.progress import OnProgress
from wavemend.restore.copies.locate import Copy, locate
from wavemend.restore.inputs.base import Audio, Replacement
from wavemend.restore.results import Edit
from wavemend.restore.settings import Settings
from wavemend.restore.step import Step, Work
from wavemend.spans import Span

DEFAULT_METHOD = "fusion"


def step(
    copies: Sequence[Path | Copy], settings: Settings, *, reinsert: bool = False
) -> Step[list[Copy]]:
    return Step(
        locate=partial(locate, copies),
        run=partial(run, reinsert=reinsert),
        settings=settings,
        shares=(1, 50),
        history=f"fuse, {len(copies)} copies" + ", lost samples put back" * reinsert,
        inputs=[copy for copy in copies if isinstance(copy, Path)],
    )


def run(
    audio: Audio, others: list[Copy], settings: Settings, on_progress: OnProgress, *, reinsert: bool
) -> Work:
    from wavemend.restore.copies.problem import pose
    from wavemend.restore.engine.engine import Engine

    engine = Engine(pose(audio, others), settings, on_progress)
    rate, channels = audio.signal.rate, tuple(range(audio.signal.channels))
    insertions, put_back, remarks = list[Replacement](), list[Edit](), list[Edit]()

    def replacements() -> Iterator[Replacement]:
        yield from engine.replacements()
        remarks.extend(edit for edit in engine.edits if not edit.channels)
        total = sum(found.audio.shape[1] for found in engine.insertions)
        warning = f"the first copy lost {_count(total)}, which --reinsert would put back"
        for found in engine.insertions:
            edit = Edit(found.at / rate, found.at / rate, channels, found.source)
            if reinsert:
                count = found.audio.shape[1]
                insertions.append(Replacement(Span(found.at, found.at), found.audio))
                put_back.append(
                    replace(edit, label=f"{_count(count)} put back", length_change=count)
                )
            else:
                remarks.append(replace(edit, warning=warning))

    def list_edits() -> list[Edit]:
        return [*(edit for edit in engine.edits if edit.channels), *put_back]

    return Work(replacements(), list_edits, remarks, insertions=insertions if reinsert else None)


def _count(count: int) -> str:
    return f"{count:,} sample" + "s" * (count != 1)
