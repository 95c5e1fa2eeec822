"""Removing clicks, and the edits that come of it."""

from functools import partial
from typing import Any

from wavemend.detect.clicks.table import ClickTable
from wavemend.progress import OnProgress
from wavemend.restore.clicks import thumps
from wavemend.restore.clicks.locate import ClickSearch, list_clicks, locate
from wavemend.restore.inputs.base import Audio
from wavemend.restore.results import Edit
from wavemend.restore.settings import Settings
from wavemend.restore.step import Step, Work

DEFAULT_METHOD = "wiener"
_NOTHING_FOUND = "No clicks were found, so no sample was changed."


def steps(search: ClickSearch, settings: Settings) -> list[Step[Any]]:
    return [thumps.step(search, settings), step(search, settings)]


def step(search: ClickSearch, settings: Settings) -> Step[ClickTable]:
    return Step(
        locate=partial(locate, search),
        run=run,
        settings=settings,
        shares=(5, 5),
        history=f"declick, {settings.method_name}",
        idle_history="declick, no clicks",
        nothing_found=_NOTHING_FOUND if search.marks is None else "",
    )


def run(audio: Audio, clicks: ClickTable, settings: Settings, on_progress: OnProgress) -> Work:
    from wavemend.restore.clicks.problem import pose
    from wavemend.restore.engine.engine import Engine

    engine = Engine(pose(audio, clicks), settings, on_progress)
    list_edits = partial(_list_edits, clicks, audio.signal.rate, settings.method_name)
    return Work(engine.replacements(), list_edits, remarks=engine.edits)


def _list_edits(clicks: ClickTable, rate: int, method: str) -> list[Edit]:
    """One for each click, where the engine has one for each cell."""
    return [
        Edit(click.start, click.end, click.channels, method, click.confidence, label=click.kind)
        for click in list_clicks(clicks, rate)
    ]
