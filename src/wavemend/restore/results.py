"""What a scan found, and what a restoration did."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from wavemend.errors import WavemendWarning
from wavemend.io.time_map import TimeMap
from wavemend.io.times import format_time
from wavemend.spans import Band


@dataclass(frozen=True, slots=True)
class Finding:
    """One damaged stretch that a scan found.

    Attributes:
        start: In seconds; `round(start * rate)` is the first sample.
        end: In seconds, exclusive.
        channels: The channels it concerns, counted from 0.
        kind: "dropout", "splice", "click" or "clipping".
        detail: What it looks like, in a few words, such as "held value". It may be empty.
        confidence: That it is damage, from 0 to 1, if the detector can tell.
    """

    start: float
    end: float
    channels: tuple[int, ...]
    kind: str
    detail: str = ""
    confidence: float | None = None


@dataclass(frozen=True, slots=True)
class Edit:
    """One repaired stretch.

    Attributes:
        start: In seconds of the input; `round(start * rate)` is the first sample.
        end: In seconds of the input, exclusive.
        channels: The channels it concerns, counted from 0.
        method: What filled it.
        confidence: From 0 to 1, if the method can tell.
        warning: Why it deserves a listen, if there is a reason.
        label: The text of the user's label, or the damage that was found there.
        damage: What a repair took the stretch for, such as "added", if not for a gap.
        band: The frequencies to which the change was confined, if it was.
        length_change: The samples that were put in at `start`, which is then also the end. It is
            negative if the stretch was cut out.
    """

    start: float
    end: float
    channels: tuple[int, ...]
    method: str
    confidence: float | None = None
    warning: str | None = None
    label: str | None = None
    damage: str | None = None
    band: Band | None = None
    length_change: int = 0


@dataclass(frozen=True)
class Result:
    """The file that was written, its sample rate, its edits in order, and any warnings.

    `gain` is what the whole recording was multiplied by to make room for restored peaks.
    """

    output: Path
    rate: int
    edits: tuple[Edit, ...]
    warnings: tuple[str, ...]
    gain: float = 1.0

    @property
    def length_change(self) -> int:
        """The samples that were put in, less those that were cut out."""
        return sum(edit.length_change for edit in self.edits)


def map_times(result: Result) -> TimeMap:
    return TimeMap((round(edit.start * result.rate), edit.length_change) for edit in result.edits)


def join_edits(first: Edit, second: Edit) -> Edit:
    """One edit for both, with the lower confidence."""
    confidences = (edit.confidence for edit in (first, second) if edit.confidence is not None)
    return replace(
        first,
        end=max(first.end, second.end),
        channels=tuple(sorted({*first.channels, *second.channels})),
        confidence=min(confidences, default=None),
        warning=first.warning or second.warning,
    )


def edit_warnings(edits: Iterable[Edit]) -> list[str]:
    """Each different warning once, with the first place that it concerns."""
    places: dict[str, list[float]] = {}
    for edit in edits:
        if edit.warning:
            places.setdefault(edit.warning, []).append(edit.start)
    return [f"at {name_places(starts)}: {warning}" for warning, starts in places.items()]


def name_places(seconds: Sequence[float]) -> str:
    """Such as "0:01.250 and 2 more"."""
    others = len(set(seconds)) - 1
    return format_time(seconds[0]) + (f" and {others:,} more" if others else "")


def issue_warnings(messages: Iterable[str], *, depth: int) -> None:
    """`depth` counts our own functions between this one and the user's code."""
    for message in messages:
        warnings.warn(message, WavemendWarning, stacklevel=depth + 2)
