"""Taking off the thumps of a cracked disc. It comes first, while the bangs still show where."""

from dataclasses import replace
from functools import partial

from wavemend.detect.signal import Signal
from wavemend.progress import OnProgress
from wavemend.restore.altered import run as correcting
from wavemend.restore.clicks.locate import ClickSearch
from wavemend.restore.gaps.locate import find_undefined
from wavemend.restore.inputs.base import Audio
from wavemend.restore.inputs.signals import silence_undefined
from wavemend.restore.label_text import CLICK, THUMP, describe, names_a_thump
from wavemend.restore.marks import place_marks
from wavemend.restore.results import Edit, Finding
from wavemend.restore.settings import Settings
from wavemend.restore.step import Located, Step, Work
from wavemend.spans import Region, Regions

# The context is less than a turn of a 78, on which the crack comes again.
_OPTIONS = {"tones": False, "bursts": False, "context_s": 0.4}
_DOUBT = "the thump could not be told from the music's bass, so little of it was removed"
_UNDEFINED = (
    "thumps were left, as the input has samples that are not finite; declick the result again"
)


def step(search: ClickSearch, of_clicks: Settings) -> Step[Regions]:
    own = Settings(
        method="subtract", options=_OPTIONS, seed=of_clicks.seed, device=of_clicks.device
    )
    return Step(locate=partial(locate, search), run=run, settings=own, shares=(0.5, 0.1))


def locate(
    search: ClickSearch, signal: Signal, lost: Regions, on_progress: OnProgress
) -> Located[Regions]:
    if search.marks is not None:
        marks = (mark._replace(band=None) for mark in search.marks if names_a_thump(mark.text))
        thumps = Regions(place_marks(marks, signal)[0])
    else:
        from wavemend.detect.clicks.thumps import find_thumps  # too slow to import for --help

        spans = find_thumps(silence_undefined(signal), search.sensitivity, on_progress)
        channels, label = tuple(range(signal.channels)), describe(CLICK, THUMP)
        thumps = Regions(Region(span, channels, label=label) for span in spans)
    if thumps and find_undefined(signal, lambda _: None):
        return Located(found=Regions(), is_damaged=False, warnings=[_UNDEFINED])
    return Located(found=thumps, is_damaged=bool(thumps))


def list_thumps(thumps: Regions, rate: int) -> list[Finding]:
    return [
        Finding(thump.span.start / rate, thump.span.stop / rate, thump.channels, CLICK, THUMP)
        for thump in thumps.all
    ]


def run(audio: Audio, thumps: Regions, settings: Settings, on_progress: OnProgress) -> Work:
    work = correcting.run("added", audio, thumps, settings, on_progress)

    def list_edits() -> list[Edit]:
        return [replace(edit, warning=edit.warning and _DOUBT) for edit in work.list_edits()]

    return work._replace(list_edits=list_edits)
