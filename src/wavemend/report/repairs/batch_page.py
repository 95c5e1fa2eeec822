"""The index of a folder's pages, worst file first."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import wavemend
from wavemend.io.times import format_length
from wavemend.report.markup import stream
from wavemend.report.repairs.entries import (
    BANDS,
    count_bands,
    covered_seconds,
    noun_for,
    warnings_of,
)
from wavemend.report.repairs.outcomes import Failed, Outcome, Skipped, legible

_MOST_NOTES = 3


class Row(NamedTuple):
    """`seconds` is the time that the file's repairs or findings cover."""

    name: str
    status: str
    link: str | None
    notes: list[str]
    bands: Counter[str]
    seconds: float = 0.0


def make_row(name: str, outcome: Outcome, page: Path) -> Row:
    link = link_to(Path(page.parent.name, page.name)) if page.is_file() else None
    if isinstance(outcome, Failed):
        return Row(name, "failed", None, [legible(outcome.error)], Counter())
    if isinstance(outcome, Skipped):
        notes = [legible(outcome.reason), *["Its page is from an earlier run."] * bool(link)]
        return Row(name, "skipped", link, notes, Counter())
    notes = ["It has no page."] * (not link) + warnings_of(outcome)
    if rest := notes[_MOST_NOTES:]:
        notes[_MOST_NOTES:] = [f"and {len(rest):,} more"]
    return Row(name, "done", link, notes, count_bands(outcome), covered_seconds(outcome))


def render_index_page(
    command: str, folder: Path, rows: Sequence[Row], *, waiting: int
) -> Iterator[str]:
    """`waiting` counts the files that have no row, as their shard has not come to them."""
    is_scan = command == "scan"  # whose low confidence says that there may be no damage

    def badness(row: Row) -> tuple[bool, int, float, bool]:
        doubts = 0 if is_scan else row.bands["low"]
        return row.status == "failed", doubts, round(row.seconds, 7), row.status == "done"

    return stream(
        "batch.html",
        command=command,
        noun=noun_for(command),
        is_scan=is_scan,
        folder=legible(folder),
        version=wavemend.__version__,
        bands=BANDS,
        totals=Counter(row.status for row in rows),
        entries=sum(row.bands.total() for row in rows),
        waiting=waiting,
        rows=sorted(rows, key=badness, reverse=True),
        format_length=format_length,
    )


def link_to(relative: Path) -> str:
    return quote(os.fsencode(relative.as_posix()))
