"""Times as people type and read them."""

import math
import re
from typing import NamedTuple

from wavemend.errors import WavemendError
from wavemend.spans import Band

_SECONDS = re.compile(r"\+?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE)
_CLOCK = re.compile(r"(?:(\d{1,4}):(?=[0-5]?\d:))?(\d{1,6}):([0-5]?\d(?:[.,]\d*)?)")
_DASH = re.compile(r"(?<![eE])[-–]")
_BARS_AND_BEATS = re.compile(r"\d+\.\d+\.\d+|\d+:\d+:\d+:\d+|\d+:\d+:\d+;\d+")


class Mark(NamedTuple):
    """A stretch that the user marked, in seconds. Messages call it `name`; `text` is its label.

    With a `band`, only those frequencies are marked.
    """

    start: float
    end: float
    name: str
    text: str = ""
    band: Band | None = None


def parse_time(text: str) -> float:
    """Seconds from `83.5`, `1:23.5` or `0:01:23.5`; a comma may stand for the point."""
    text = text.strip()
    if _SECONDS.fullmatch(text) and math.isfinite(seconds := float(text.replace(",", "."))):
        return seconds
    if clock := _CLOCK.fullmatch(text):
        hours, minutes, rest = clock.groups(default="0")
        return 3600 * int(hours) + 60 * int(minutes) + float(rest.replace(",", "."))
    if _BARS_AND_BEATS.fullmatch(text):
        raise WavemendError(
            f"{text[:40]!r} counts bars and beats, or frames, which cannot be converted; "
            "set the editor's ruler to seconds and export again"
        )
    raise WavemendError(f"{text[:40]!r} is not a time; write seconds (83.5) or m:ss.sss (1:23.5)")


def is_time(text: str) -> bool:
    try:
        parse_time(text)
    except WavemendError:
        return False
    return True


def parse_range(text: str, noun: str = "gap") -> Mark:
    """The stretch written as `START-END`. Messages call it `noun`."""
    ends = _DASH.split(text)
    if len(ends) != 2 or not all(end.strip() for end in ends):
        raise WavemendError(f"{text!r} is not START-END; write it like 12.5-12.53")
    return Mark(parse_time(ends[0]), parse_time(ends[1]), f"the {noun} {text}")


def format_time(seconds: float) -> str:
    """`m:ss.sss`, which `parse_time` reads back to the millisecond."""
    minutes, milliseconds = divmod(round(seconds * 1000), 60_000)
    return f"{minutes}:{milliseconds / 1000:06.3f}"


def format_length(seconds: float) -> str:
    if seconds < 0.9995:
        return f"{1000 * seconds:.3g} ms"
    return f"{seconds:.2f} s" if seconds < 60 else format_time(seconds)
