"""One offline page about what was changed in a recording, or found in it."""

from wavemend.report.entries import most_doubtful, warnings_of
from wavemend.report.markup import render
from wavemend.report.outcomes import Restored, Scanned, legible


def noun_for(command: str) -> str:
    return "finding" if command == "scan" else "repair"


def file_page(command: str, outcome: Restored | Scanned, *, index: str | None = None) -> str:
    return render(
        "changes.html",
        name=legible(outcome.source.name),
        warnings=warnings_of(outcome),
        entries=most_doubtful(outcome, 1000),
    )
