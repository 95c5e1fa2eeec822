"""Edits and findings in the one form that pages show, and the order to check them in."""

import heapq
import itertools
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from wavemend.report.repairs.change_json import round_confidence
from wavemend.report.repairs.outcomes import Restored, Scanned, legible
from wavemend.restore.results import Edit, Finding
from wavemend.spans import Span

MEDIUM_FROM, HIGH_FROM = 0.5, 0.8
BANDS = {
    "low": f"under {MEDIUM_FROM}",
    "medium": f"{MEDIUM_FROM} to {HIGH_FROM}",
    "high": f"{HIGH_FROM} and over",
    "unrated": "no confidence given",
}
_LONGEST_TEXT = 300


class Entry(NamedTuple):
    """`what` is an edit's method or a finding's kind, and `label` its label or detail.

    `number` is its place among the outcome's edits or findings.
    """

    start: float
    end: float
    channels: tuple[int, ...]
    confidence: float | None
    what: str
    label: str
    warning: str
    number: int = 0

    def span(self, rate: int) -> Span:
        return Span.from_seconds(self.start, self.end, rate)

    @property
    def band(self) -> str:
        if self.confidence is None:
            return "unrated"
        shown = round(self.confidence, 2)
        if shown < MEDIUM_FROM:
            return "low"
        return "medium" if shown < HIGH_FROM else "high"


def noun_for(command: str) -> str:
    return "finding" if command == "scan" else "repair"


def entries_of(outcome: Restored | Scanned) -> Iterator[Entry]:
    items: Iterator[tuple[Edit | Finding, str, str | None, str | None]]
    if isinstance(outcome, Scanned):
        items = ((one, one.kind, one.detail, "") for one in outcome.findings)
    else:
        items = ((one, _method_words(one), one.label, one.warning) for one in outcome.result.edits)
    numbers = itertools.count()
    for item, what, label, warning in items:
        confidence = round_confidence(item.confidence)
        place = float(item.start), float(item.end), item.channels
        yield Entry(*place, confidence, what, label or "", warning or "", next(numbers))


def _method_words(edit: Edit) -> str:
    return f"{edit.method}, {edit.band}" if edit.band else edit.method


def warnings_of(outcome: Restored | Scanned) -> list[str]:
    messages = outcome.warnings if isinstance(outcome, Scanned) else outcome.result.warnings
    return [legible(message) for message in messages]


def most_doubtful(outcome: Restored | Scanned, count: int) -> list[Entry]:
    """The least confident first; among equals, those with a warning, and then the longest."""

    def doubt(entry: Entry) -> tuple[float, bool, float]:
        unrated = 0.0 if entry.warning else MEDIUM_FROM
        confidence = unrated if entry.confidence is None else entry.confidence
        return confidence, not entry.warning, round(entry.start - entry.end, 7)

    return [
        entry._replace(
            what=_shorten(entry.what), label=_shorten(entry.label), warning=_shorten(entry.warning)
        )
        for entry in heapq.nsmallest(count, entries_of(outcome), key=doubt)
    ]


def count_bands(outcome: Restored | Scanned) -> Counter[str]:
    return Counter(entry.band for entry in entries_of(outcome))


def covered_seconds(outcome: Restored | Scanned) -> float:
    """The time that the entries cover in any channel."""
    seconds = reached = 0.0
    for start, end in sorted(entry[:2] for entry in entries_of(outcome)):
        seconds += max(0.0, end - max(start, reached))
        reached = max(reached, end)
    return seconds


def _shorten(text: str) -> str:
    return legible(text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}…")
