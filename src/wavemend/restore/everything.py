"""The steps that restore every kind of damage, in an order in which none misleads a search.

Dropouts are found first, as their values look like plateaus, but filled after the clipping is
restored, as a fill copies its neighbours. Clicks come last, as a dropout's edges and a clipped
peak's corners look like them. docs/benchmarks.md compares the other orders.
"""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from wavemend.detect.clicks.table import ClickTable
from wavemend.detect.clipping.search import Clipping
from wavemend.detect.signal import Signal
from wavemend.errors import WavemendError
from wavemend.io.times import Mark
from wavemend.options import require_choice
from wavemend.progress import OnProgress
from wavemend.restore.clicks import run as declicking
from wavemend.restore.clicks.locate import DEFAULT_SENSITIVITY, ClickSearch
from wavemend.restore.clipping import locate as clipping
from wavemend.restore.clipping import run as declipping
from wavemend.restore.gaps import run as filling
from wavemend.restore.gaps.late import split_filling
from wavemend.restore.gaps.locate import Marking
from wavemend.restore.label_text import (
    CLICK,
    CLIPPING,
    GAP_KINDS,
    INSERTED,
    KINDS,
    first_word,
    names_inserted_silence,
)
from wavemend.restore.results import name_places
from wavemend.restore.routing import DEFAULT_DAMAGE, ROUTES, plan_repair
from wavemend.restore.scan import find_explained
from wavemend.restore.settings import Settings
from wavemend.restore.step import Located, Step
from wavemend.spans import Regions, Span

_Locate: TypeAlias = Callable[[Signal, Regions, OnProgress], Located[Any]]

_NOTHING_FOUND = "No damage was found, so no sample was changed."


@dataclass(frozen=True, kw_only=True)
class Scope:
    """What to restore.

    Attributes:
        skip: The kinds of damage to leave as they are.
        sensitivity: For the search for clicks.
        marks: The only places to restore, each as its text says; None to search.
    """

    skip: Collection[str] = ()
    sensitivity: float = DEFAULT_SENSITIVITY
    marks: Sequence[Mark] | None = None

    def __post_init__(self) -> None:
        ClickSearch(self.sensitivity)
        for kind in self.skip:
            require_choice(KINDS, skip=kind)
        if self.marks is None and set(self.skip) == set(KINDS):
            raise WavemendError("every kind of damage is skipped; leave one to restore")


def plan_restore(scope: Scope, settings: Settings) -> list[Step[Any]]:
    """`settings` name the method that fills gaps. The steps serve for one recording."""
    if scope.marks is None:
        steps = _plan_searches(scope, settings)
    else:
        steps = _plan_marked(scope.marks, scope.skip, settings)
    if steps[0].run is filling.run:
        # Even with nothing between the two, this stops a method from changing the length.
        finding, late = split_filling(steps[0])
        clipped = [step for step in steps if step.run is declipping.run]
        steps = [finding, *clipped, late, *(step for step in steps[1:] if step not in clipped)]
    nothing_found = _NOTHING_FOUND if scope.marks is None else ""
    first, *rest = (replace(step, nothing_found="", idle_history="") for step in steps)
    return [replace(first, nothing_found=nothing_found), *rest]


def kind_of_label(text: str) -> str:
    """The kind of a scan or of `--damage` that a label starts with; otherwise what is lost."""
    word = INSERTED if names_inserted_silence(text) else first_word(text)
    return word if word in KINDS or word in ROUTES else DEFAULT_DAMAGE


def _plan_searches(scope: Scope, settings: Settings) -> list[Step[Any]]:
    steps: list[Step[Any]] = []
    sought = [kind for kind in GAP_KINDS if kind not in scope.skip]
    for step in plan_repair(Marking(sought=sought), settings, damage=DEFAULT_DAMAGE).values():
        steps.append(step if sought else _only_locate(step))
    if CLIPPING not in scope.skip:
        steps.append(_declip(None, settings))
    if CLICK not in scope.skip:
        thumps, declick = _declick(ClickSearch(scope.sensitivity), settings)
        locate = partial(_locate_unexplained, declick.locate, CLIPPING in scope.skip)
        steps += [thumps, replace(declick, locate=locate)]
    return steps


def _plan_marked(
    marks: Iterable[Mark], skip: Collection[str], settings: Settings
) -> list[Step[Any]]:
    own: dict[str, list[Mark]] = {CLIPPING: [], CLICK: [], INSERTED: []}
    routed: list[Mark] = []
    for mark in marks:
        if (kind := kind_of_label(mark.text)) not in skip:
            is_box = kind == CLICK and mark.band  # which only a gap filler keeps to
            (routed if is_box else own.get(kind, routed)).append(mark)
    repairs = plan_repair(Marking(marks=routed), settings, damage=DEFAULT_DAMAGE)
    steps: list[Step[Any]] = list(repairs.values())
    if own[INSERTED]:
        steps[0] = replace(steps[0], locate=partial(_warn_of_uncut, steps[0].locate, own[INSERTED]))
    if own[CLIPPING]:
        steps.append(_declip(own[CLIPPING], settings))
    if own[CLICK]:
        steps += _declick(ClickSearch(marks=own[CLICK]), settings)
    return steps


def _declip(marks: Sequence[Mark] | None, settings: Settings) -> Step[Clipping]:
    own = Settings(method=declipping.DEFAULT_METHOD, seed=settings.seed, device=settings.device)
    step = declipping.step(clipping.ClippingSearch(marks=marks), own)

    def locate(signal: Signal, lost: Regions, on_progress: OnProgress) -> Located[Clipping]:
        """Only restored peaks are a reason to lower the whole recording."""
        located = step.locate(signal, lost, on_progress)
        return located if located.is_damaged else replace(located, extremes=None)

    return replace(step, locate=locate)


def _declick(search: ClickSearch, settings: Settings) -> list[Step[Any]]:
    own = Settings(method=declicking.DEFAULT_METHOD, seed=settings.seed, device=settings.device)
    return declicking.steps(search, own)


def _only_locate(step: Step[Any]) -> Step[Any]:
    """Damage that is skipped is still found, so that no later search takes it for its own."""

    def locate(signal: Signal, lost: Regions, on_progress: OnProgress) -> Located[Any]:
        return replace(step.locate(signal, lost, on_progress), is_damaged=False, warnings=())

    return replace(step, locate=locate, shares=(step.shares[0], 0), needs_finite=True)


def _locate_unexplained(
    locate: _Locate, is_clipping_left: bool, signal: Signal, lost: Regions, on_progress: OnProgress
) -> Located[ClickTable]:
    """The clicks that are not the edge of a fill, or of damage that was left."""
    located = locate(signal, lost, on_progress)
    if not (located.is_damaged and (lost or is_clipping_left)):
        return located
    left = None
    if is_clipping_left:
        left = clipping.locate(clipping.ClippingSearch(), signal, lost, lambda _: None).found
    rows = (row.item() for row in located.found)
    is_explained = (
        channel in find_explained(Span(start, stop), signal, lost, left)
        for start, stop, channel, *_ in rows
    )
    clicks = located.found[~np.fromiter(is_explained, bool)]
    return replace(located, found=clicks, is_damaged=len(clicks) > 0)


def _warn_of_uncut(
    locate: _Locate, marks: Sequence[Mark], signal: Signal, lost: Regions, on_progress: OnProgress
) -> Located[Any]:
    located = locate(signal, lost, on_progress)
    warning = (
        f"at {name_places(sorted(mark.start for mark in marks))}: what was inserted is left, "
        "as restore keeps the length; wavemend repair cuts it out with the same labels"
    )
    return replace(located, warnings=[*located.warnings, warning])
