"""Sending each mark of a repair to the step for its kind of damage."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from wavemend.errors import WavemendError
from wavemend.io.times import Mark
from wavemend.restore.altered import run as correcting
from wavemend.restore.gaps import run as filling
from wavemend.restore.gaps.locate import Marking
from wavemend.restore.inserted import run as cutting
from wavemend.restore.label_text import (
    GAP_KINDS,
    INSERTED,
    first_word,
    join_words,
    names_a_thump,
    names_inserted_silence,
    read_label_text,
)
from wavemend.restore.settings import Settings
from wavemend.restore.step import Step
from wavemend.spans import Band, Regions

DEFAULT_DAMAGE = "lost"


@dataclass(frozen=True, kw_only=True)
class Route:
    """How one kind of marked damage is repaired.

    Attributes:
        about: What happened in such a stretch, for --help.
        method: The default.
        handles: What a method has to handle, as a value of `Damage`; None if none is run.
        did, noun: For the summary, as in "Repaired 3 gaps".
        can_search: Whether the step finds the damage itself when nothing is marked.
        takes_band: Whether a band can confine the change.
    """

    step: Callable[[Marking, Settings], Step[Regions]]
    about: str
    method: str
    handles: str | None
    did: str
    noun: str
    can_search: bool = False
    takes_band: bool = True


# In running order. What is lost comes first, so that no other step reads what lay there.
ROUTES = {
    "lost": Route(
        step=filling.step,
        about="the recording is gone",
        method=filling.DEFAULT_METHOD,
        handles="gaps",
        did="Repaired",
        noun="gap",
        can_search=True,
    ),
    "added": Route(
        step=partial(correcting.step, "added"),
        about="a sound lies on top of it",
        method="subtract",
        handles="an added sound",
        did="Treated",
        noun="added sound",
    ),
    "dimmed": Route(
        step=partial(correcting.step, "dimmed"),
        about="it was turned down",
        method="lift",
        handles="a dip in level",
        did="Treated",
        noun="dip",
    ),
    INSERTED: Route(
        step=cutting.step,
        about="it does not belong, and is cut out",
        method=cutting.METHOD,
        handles=None,
        did="Cut out",
        noun="insertion",
        can_search=True,
        takes_band=False,
    ),
}


def find_route(damage: str) -> Route:
    if not isinstance(damage, str) or damage not in ROUTES:
        raise WavemendError(f"damage must be {join_words(list(ROUTES), 'or')}, not {damage!r}")
    return ROUTES[damage]


def plan_repair(
    marking: Marking, settings: Settings, *, damage: str, band: Band | None = None
) -> dict[str, Step[Regions]]:
    """A step for each kind of damage that is marked, in running order.

    A mark is of the kind that its text starts with, and otherwise of the kind `damage`. The
    method of `settings` is for that kind; the others use their defaults. `band` confines them all.
    """
    route = find_route(damage)
    _require_own_method(damage, settings)
    if marking.marks is None:
        _require_search(damage, band)
        return {damage: route.step(marking, settings)}
    marks: dict[str, list[Mark]] = {}
    for mark in marking.marks:
        kind = _kind_of(mark, damage)
        marks.setdefault(kind, []).append(_confine(mark, kind, band))
    if marking.regions or not marks:
        _require_takes_band(damage, band, "the mask")
        marks.setdefault(damage, [])
    if damage not in marks and _is_customised(settings, route):
        raise WavemendError(
            f"the method and its options are for {damage} audio, but every label says "
            f"{join_words(list(marks), 'or')}; name the kind that they are for with --damage"
        )
    regions = [region._replace(band=band or region.band) for region in marking.regions]
    steps = {}
    for kind in filter(marks.__contains__, ROUTES):
        own = replace(marking, marks=marks[kind], regions=regions if kind == damage else ())
        default = Settings(method=ROUTES[kind].method, seed=settings.seed, device=settings.device)
        steps[kind] = ROUTES[kind].step(own, settings if kind == damage else default)
    return steps


def _kind_of(mark: Mark, damage: str) -> str:
    if names_inserted_silence(mark.text):
        return INSERTED
    if names_a_thump(mark.text):
        return "added"
    reading = read_label_text(mark.text)
    if reading and (damage == INSERTED or reading.kind in GAP_KINDS):
        return DEFAULT_DAMAGE  # a scan's other findings took the place of sound
    return word if (word := first_word(mark.text)) in ROUTES else damage


def _require_own_method(damage: str, settings: Settings) -> None:
    for kind, route in ROUTES.items():
        if settings.method == route.method and kind not in (damage, DEFAULT_DAMAGE):
            raise WavemendError(
                f"{route.method} is the method for --damage {kind}, not for what is {damage}; "
                f"pass --damage {kind}"
            )


def _is_customised(settings: Settings, route: Route) -> bool:
    return bool(settings.method != route.method or settings.options or settings.references)


def _require_search(damage: str, band: Band | None) -> None:
    remedy = "mark the stretches with --gap, --labels or --regions (gaps= in Python)"
    if not ROUTES[damage].can_search:
        raise WavemendError(f"--damage {damage} is not searched for; {remedy}")
    if band:
        raise WavemendError(f"--band confines marks, and there are none; {remedy}")


def _require_takes_band(kind: str, band: Band | None, name: str) -> None:
    if band and not ROUTES[kind].takes_band:
        raise WavemendError(
            f"{name} has a band, but what was {kind} concerns every frequency; leave out the band"
        )


def _confine(mark: Mark, kind: str, band: Band | None) -> Mark:
    """The mark with the frequencies that both its own band and `band` hold."""
    _require_takes_band(kind, mark.band or band, mark.name)
    if not (band and mark.band):
        return mark._replace(band=mark.band or band)
    shared = Band(max(band.low, mark.band.low), min(band.high, mark.band.high))
    if shared.low >= shared.high:
        raise WavemendError(
            f"{mark.name} covers {mark.band}, and --band {band}; they share no frequency, "
            "so leave out one of them"
        )
    return mark._replace(band=shared)
