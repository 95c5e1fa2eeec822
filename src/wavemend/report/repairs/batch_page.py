"""The index of a folder's reports, and a page for each file in a folder beside it."""

import hashlib
import json
import os
import re
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote

import wavemend
from wavemend.atomic import write_text
from wavemend.errors import WavemendError
from wavemend.report.markup import stream
from wavemend.report.repairs.change_page import noun_for, render_file_page
from wavemend.report.repairs.entries import BANDS, count_bands, warnings_of
from wavemend.report.repairs.outcomes import Failed, Outcome, Skipped, legible


def render_index_page(
    index: Path, command: str, folder: Path, outcomes: Iterable[Outcome]
) -> Iterator[str]:
    """Write each file's page as its outcome arrives, and then yield the index in pieces."""
    pages = index.with_name(f"{index.stem}-pages")
    try:
        pages.mkdir(exist_ok=True)
    except FileExistsError:
        raise WavemendError(
            f"{pages} is a file, where the report needs a folder. Give the report another name."
        ) from None
    totals: Counter[str] = Counter()
    # The totals head the page, so the rows wait on disk.
    with tempfile.TemporaryFile("w+", encoding="ascii", dir=pages) as rows:
        for outcome in outcomes:
            name = _name_within(folder, outcome.source)
            page = pages / _page_name(name)
            row = _row(outcome, command, page, index)
            totals.update({row["status"]: 1, "entries": sum(row["bands"].values())})
            print(json.dumps(row | {"name": name}), file=rows)
        rows.seek(0)
        yield from stream(
            "batch.html",
            command=command,
            noun=noun_for(command),
            folder=legible(folder),
            version=wavemend.__version__,
            bands=BANDS,
            totals=totals,
            rows=map(json.loads, rows),
        )


def _row(outcome: Outcome, command: str, page: Path, index: Path) -> dict[str, Any]:
    link = _link(page.relative_to(index.parent))
    if isinstance(outcome, Failed):
        return {"status": "failed", "link": None, "bands": {}, "notes": [legible(outcome.error)]}
    if isinstance(outcome, Skipped):
        notes = [legible(outcome.reason)]
        if page.is_file():
            notes.append("Its page is from an earlier run.")
        earlier = link if page.is_file() else None
        return {"status": "skipped", "link": earlier, "bands": {}, "notes": notes}
    row = {"status": "done", "bands": count_bands(outcome), "notes": warnings_of(outcome)}
    try:
        write_text(
            page,
            render_file_page(command, outcome, rerun=(), index=f"../{_link(Path(index.name))}"),
        )
    except WavemendError as error:
        return row | {"link": None, "notes": [f"It has no page: {legible(str(error))}"]}
    return row | {"link": link}


def _name_within(folder: Path, source: Path) -> str:
    return legible(source.relative_to(folder) if source.is_relative_to(folder) else source)


def _page_name(name: str) -> str:
    """The same in every run, valid on any file system, and different for each file."""
    plain = re.sub(r"[^A-Za-z0-9]+", "-", name)[-60:].strip("-") or "file"
    return f"{plain}-{hashlib.sha256(name.encode()).hexdigest()[:10]}.html"


def _link(relative: Path) -> str:
    return quote(os.fsencode(relative.as_posix()))
