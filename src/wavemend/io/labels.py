"""Label files from Audacity, REAPER, Audition, Sonic Visualiser and spreadsheets."""

import csv
import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from wavemend.atomic import write_text
from wavemend.errors import WavemendError
from wavemend.io.tables import DELIMITERS, Row, read_text, split_rows
from wavemend.io.targets import unwritable
from wavemend.io.times import Mark, is_time, parse_time

# Titles of each kind of column, the most telling first.
_TITLES = {
    "start": ("start", "begin", "onset", "from", "in", "time"),
    "end": ("end", "stop", "offset", "to", "out"),
    "duration": ("duration", "length", "dur"),
}
_TEXT_TITLES = ("label", "name", "text", "note", "notes", "comment", "description")
_UNITS_PER_SECOND = {"ms": 1000, "msec": 1000, "milliseconds": 1000}
_FILLER_WORDS = {"time", "gap", "s", "sec", "secs", "seconds", "h", "hh", "m", "mm", "ss", "sss"}
_PREAMBLE_ROWS = 50
_ADD_HEADER = "add a first line that names the columns: start, and end or duration"


class Labels(NamedTuple):
    """The ranges in a label file, and what the user should know about the rest of it."""

    marks: list[Mark]
    warnings: list[str]


class _Column(NamedTuple):
    position: int
    units_per_second: int = 1


class _Layout(NamedTuple):
    """Where a row keeps its times. `extent` holds the end or the duration."""

    start: _Column
    extent: _Column
    text: slice
    extent_is_duration: bool = False
    time_format: int | None = None
    header: Row | None = None


class _LineError(WavemendError):
    def __init__(self, row: Row, cause: object) -> None:
        super().__init__(f"line {row.line}: {cause}")


def read_labels(path: Path) -> Labels:
    """Read every range. Labels that mark a point are left out, with a warning.

    A file from which every label was deleted gives no marks. A broken one is refused.
    """
    text = read_text(path)
    try:
        layout, rows = _layout_and_rows(list(split_rows(text, _delimiter(text))))
        _require_one_decimal_sign(rows, layout)
        ranges = [(row, *_range(row, layout)) for row in rows]
    except (_LineError, csv.Error) as error:
        raise WavemendError(f"{path}, {error}") from None
    marks = [
        Mark(start, end, f"the label on line {row.line} of {path}", _text(row, layout))
        for row, start, end in ranges
        if start != end
    ]
    points = [row.line for row, start, end in ranges if start == end]
    if points and not marks:
        raise WavemendError(f"{path} holds only points; mark each gap as a range and export again")
    if not points:
        return Labels(marks, [])
    skipped = f"{path}: point labels were skipped ({len(points)}, the first on line {points[0]})"
    return Labels(marks, [f"{skipped}; only ranges are repaired"])


def format_labels(marks: Iterable[Mark]) -> str:
    """Audacity's label format. Its six decimals give the very sample at any rate below 1 MHz."""
    return "".join(
        f"{mark.start:.6f}\t{mark.end:.6f}\t{' '.join(mark.text.split())}\n" for mark in marks
    )


def write_labels(path: Path, marks: Iterable[Mark]) -> None:
    """Write `format_labels(marks)` atomically, replacing an existing file."""
    try:
        write_text(path, format_labels(marks))
    except OSError as error:
        raise unwritable(path, error) from error


def _text(row: Row, layout: _Layout) -> str:
    return " ".join(row.cells[layout.text]).strip()


def _delimiter(text: str) -> str:
    """The first delimiter that brings out a header or a pair of times."""
    present = [delimiter for delimiter in DELIMITERS if delimiter in text]
    for delimiter in present:
        with suppress(csv.Error):
            for row in islice(split_rows(text, delimiter), _PREAMBLE_ROWS):
                if _named_layout(row) or (is_time(row.cell(0)) and is_time(row.cell(1))):
                    return delimiter
    return present[0] if present else DELIMITERS[0]


def _layout_and_rows(rows: list[Row]) -> tuple[_Layout, list[Row]]:
    """The layout, and the rows that should hold times."""
    for count, row in enumerate(rows[:_PREAMBLE_ROWS], start=1):
        if layout := _named_layout(row):
            body = [later for later in rows[count:] if later.cells != row.cells]
            return layout, [later for later in body if not _is_remark(later, layout)]
        if is_time(row.cell(0)) and is_time(row.cell(1)):
            break
    audacity = _Layout(_Column(0), _Column(1), slice(2, None))
    rows = [row for row in rows if not _is_remark(row, audacity)]
    while len(rows) > 1 and rows[0].width == 1 and rows[0].cell(0)[0].isalpha():
        del rows[0]  # a title
    if rows and not any(map(is_time, rows[0].cells[:2])) and rows[0].cell(0)[:1].isalpha():
        raise _LineError(rows[0], f"cannot tell which columns hold the times; {_ADD_HEADER}")
    return _bare_layout(rows) or audacity, rows


def _is_remark(row: Row, layout: _Layout) -> bool:
    """Whether a row is a comment, or the frequency range that Audacity puts under a label."""
    if layout.start.position and row.width > 1:
        return False  # the first cell is a name, which may begin with anything
    first = row.cell(0)
    is_spreadsheet_error = row.width > 1 and re.match(r"#[A-Z#]{2}|#N/", first)
    return first.startswith(("#", "\\")) and not is_spreadsheet_error


def _named_layout(row: Row) -> _Layout | None:
    """The layout that `row` describes, if it is a header."""
    start, end, duration = (_find_column(row, titles) for titles in _TITLES.values())
    extent = end or duration
    if not start or not extent or any(map(is_time, row.cells)):
        return None
    titles = [_words(cell) for cell in row.cells]
    time_format = titles.index(["time", "format"]) if ["time", "format"] in titles else None
    named = [titles.index([title]) for title in _TEXT_TITLES if [title] in titles]
    text = slice(named[0], named[0] + 1) if named else slice(0)
    return _Layout(start, extent, text, end is None, time_format, row)


def _find_column(row: Row, titles: tuple[str, ...]) -> _Column | None:
    for title in titles:
        for position, cell in enumerate(row.cells):
            words = set(_words(cell))
            units = words - _FILLER_WORDS - {title, "in"}
            if title in words and len(units) <= 1 and units <= _UNITS_PER_SECOND.keys():
                return _Column(position, _UNITS_PER_SECOND[units.pop()] if units else 1)
    return None


def _words(title: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?i:(?=time))", " ", title)
    return re.findall(r"[^\W_]+", spaced.lower())


def _bare_layout(rows: list[Row]) -> _Layout | None:
    """Sonic Visualiser's time, value, duration and label, unless the second column is an end."""
    if not rows or not all(is_time(row.cell(0)) and is_time(row.cell(2)) for row in rows):
        return None
    could_end = all(
        is_time(row.cell(1)) and parse_time(row.cell(1)) >= parse_time(row.cell(0)) for row in rows
    )
    if could_end and all(row.width == 3 and row.cell(2).isdigit() for row in rows):
        return None  # numbered labels, as Audacity gives to the dropouts that it notices
    if not could_end and all(len(row.cells) >= 4 for row in rows):
        return _Layout(_Column(0), _Column(2), slice(3, None), extent_is_duration=True)
    raise _LineError(
        rows[0], f"the numbers could be start and end, or time, value and duration; {_ADD_HEADER}"
    )


def _require_one_decimal_sign(rows: list[Row], layout: _Layout) -> None:
    """Beside 0.5, the comma in 1,250 might group thousands; so might the point beside 0,5."""
    columns = (layout.start.position, layout.extent.position)
    cells = [(row, row.cell(column)) for row in rows for column in columns]
    if all(any(sign in cell for _, cell in cells) for sign in ".,"):
        for row, cell in cells:
            if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", cell):
                cause = f"{cell!r} is ambiguous in a file with both points and commas"
                raise _LineError(row, f"{cause}; use one decimal sign and no thousands separator")


def _range(row: Row, layout: _Layout) -> tuple[float, float]:
    """A row's start and end in seconds, which are equal for a point."""
    if layout.header and row.width > len(layout.header.cells) and row.cells[-1].isdigit():
        raise _LineError(row, "there are more numbers than titles; write decimals with a point")
    start = _seconds(row, layout.start, layout)
    is_reaper_marker = layout.start.position > 0 and re.fullmatch(r"M\d+", row.cell(0))
    if is_reaper_marker and not row.cell(layout.extent.position):
        return start, start
    extent = _seconds(row, layout.extent, layout)
    end = start + extent if layout.extent_is_duration else extent
    if end < start:
        hint = "swap the times" if layout.header else f"swap the times, or {_ADD_HEADER}"
        raise _LineError(row, f"the end, {end:.10g} s, is before the start, {start:.10g} s; {hint}")
    return start, end


def _seconds(row: Row, column: _Column, layout: _Layout) -> float:
    text = row.cell(column.position)
    if not text:
        raise _LineError(row, f"column {column.position + 1} is empty; a gap needs both its times")
    units_per_second = column.units_per_second
    if layout.time_format is not None:
        units_per_second = _audition_units(row, row.cell(layout.time_format))
    if units_per_second > 1 and re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}|.*:.*", text):
        raise _LineError(row, f"{text!r} is ambiguous in this unit; write a plain number")
    try:
        return parse_time(_ungrouped(text)) / units_per_second
    except WavemendError as error:
        raise _LineError(row, error) from None


def _ungrouped(text: str) -> str:
    """Drop thousands separators where a different decimal sign shows that they are such."""
    grouped = re.fullmatch(r"\d{1,3}([.,'\s])\d{3}(?:\1\d{3})*(?!\1)[.,]\d+", text)
    return text.replace(grouped[1], "") if grouped else text


def _audition_units(row: Row, time_format: str) -> int:
    if time_format.lower() == "decimal":
        return 1
    if samples := re.fullmatch(r"([1-9]\d{0,6})\s*hz", time_format, re.IGNORECASE):
        return int(samples[1])
    cause = f"the time format {time_format!r} cannot be converted"
    raise _LineError(row, f"{cause}; export the markers as decimal or samples")
