"""Cutting stretches out. No sample is computed, so there is no method and no problem to pose."""

from functools import partial

from wavemend.errors import WavemendError
from wavemend.progress import OnProgress
from wavemend.restore.gaps.locate import Marking
from wavemend.restore.gaps.run import label_edits
from wavemend.restore.inputs.base import Audio
from wavemend.restore.inserted.locate import locate
from wavemend.restore.label_text import INSERTED
from wavemend.restore.results import Edit
from wavemend.restore.settings import Settings
from wavemend.restore.step import Step, Work
from wavemend.spans import Regions, Span

METHOD = "cut"
_NOTHING_FOUND = "No inserted silence was found, so nothing was cut."


def step(marking: Marking, settings: Settings) -> Step[Regions]:
    if settings.method != METHOD or settings.options or settings.references:
        raise WavemendError(
            "what was inserted is cut out, which takes no method, options or references; "
            "leave them out"
        )
    is_search = marking.marks is None
    return Step(
        locate=partial(locate, marking),
        run=run,
        settings=settings,
        shares=(1 if is_search else 0.1, 0),
        history="repair, inserted audio cut out",
        idle_history="repair, nothing to cut out",
        nothing_found=_NOTHING_FOUND if is_search else "",
    )


def run(audio: Audio, cuts: Regions, settings: Settings, on_progress: OnProgress) -> Work:
    rate, channels = audio.signal.rate, tuple(range(audio.signal.channels))

    def as_edit(cut: Span) -> Edit:
        start, end = cut.start / rate, cut.stop / rate
        return Edit(start, end, channels, METHOD, damage=INSERTED, length_change=-cut.length)

    on_progress(1)
    list_edits = partial(label_edits, list(map(as_edit, cuts.stretches)), cuts, rate)
    return Work(None, list_edits, cuts=cuts.stretches)
