"""Working out which rows and columns of a label file hold its times."""

import csv
import re
from contextlib import suppress
from itertools import islice, pairwise
from typing import NamedTuple

from wavemend.errors import WavemendError
from wavemend.io.labels.tables import DELIMITERS, TextRow, split_rows
from wavemend.io.times import is_time, parse_time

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
_AUDACITY_TIME = re.compile(r"\d+[.,]\d{6}")
ADD_HEADER = "add a first line that names the columns: start, and end or duration"


class Column(NamedTuple):
    position: int
    units_per_second: int = 1


class Columns(NamedTuple):
    """Where a row keeps its times. `extent` holds the end or the duration."""

    start: Column
    extent: Column
    text: slice
    extent_is_duration: bool = False
    time_format: int | None = None
    header: TextRow | None = None


class LineError(WavemendError):
    def __init__(self, row: TextRow, cause: object) -> None:
        super().__init__(f"line {row.line}: {cause}")


def find_columns(text: str) -> tuple[Columns, list[TextRow], dict[int, TextRow]]:
    """The columns, the rows that should hold times, and by their lines, those with their bands."""
    rows = list(split_rows(text, _delimiter(text)))
    # Audacity puts the frequencies of a spectral label under it, after a backslash.
    bands = {
        above.line: row
        for above, row in pairwise(row for row in rows if row.width > 1)
        if row.cell(0) == "\\"
    }
    columns, timed = _columns_and_rows([row for row in rows if row.cell(0) != "\\"])
    return columns, timed, bands


def _delimiter(text: str) -> str:
    """The first delimiter that brings out a header or a pair of times."""
    present = [delimiter for delimiter in DELIMITERS if delimiter in text]
    for delimiter in present:
        with suppress(csv.Error):
            for row in islice(split_rows(text, delimiter), _PREAMBLE_ROWS):
                if _named_columns(row) or (is_time(row.cell(0)) and is_time(row.cell(1))):
                    return delimiter
    return present[0] if present else DELIMITERS[0]


def _columns_and_rows(rows: list[TextRow]) -> tuple[Columns, list[TextRow]]:
    for count, row in enumerate(rows[:_PREAMBLE_ROWS], start=1):
        if columns := _named_columns(row):
            body = [later for later in rows[count:] if later.cells != row.cells]
            return columns, [later for later in body if not _is_remark(later, columns)]
        if is_time(row.cell(0)) and is_time(row.cell(1)):
            break
    audacity = Columns(Column(0), Column(1), slice(2, None))
    rows = [row for row in rows if not _is_remark(row, audacity)]
    while len(rows) > 1 and rows[0].width == 1 and rows[0].cell(0)[0].isalpha():
        del rows[0]  # a title
    if rows and not any(map(is_time, rows[0].cells[:2])) and rows[0].cell(0)[:1].isalpha():
        raise LineError(rows[0], f"cannot tell which columns hold the times; {ADD_HEADER}")
    return _bare_columns(rows) or audacity, rows


def _is_remark(row: TextRow, columns: Columns) -> bool:
    """Whether a row is a comment."""
    first = row.cell(0)
    if not first.startswith(("#", "\\")):
        return False
    is_name = columns.start.position > 0  # which may begin with anything
    is_spreadsheet_error = re.match(r"#[A-Z#]{2}|#N/", first)
    return row.width == 1 or not (is_name or is_spreadsheet_error)


def _named_columns(row: TextRow) -> Columns | None:
    """The columns that `row` names, if it is a header."""
    start, end, duration = (_find_column(row, titles) for titles in _TITLES.values())
    extent = end or duration
    if not start or not extent or any(map(is_time, row.cells)):
        return None
    titles = [_words(cell) for cell in row.cells]
    time_format = titles.index(["time", "format"]) if ["time", "format"] in titles else None
    named = [titles.index([title]) for title in _TEXT_TITLES if [title] in titles]
    text = slice(named[0], named[0] + 1) if named else slice(0)
    return Columns(start, extent, text, end is None, time_format, row)


def _find_column(row: TextRow, titles: tuple[str, ...]) -> Column | None:
    for title in titles:
        for position, cell in enumerate(row.cells):
            words = set(_words(cell))
            units = words - _FILLER_WORDS - {title, "in"}
            if title in words and len(units) <= 1 and units <= _UNITS_PER_SECOND.keys():
                return Column(position, _UNITS_PER_SECOND[units.pop()] if units else 1)
    return None


def _words(title: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?i:(?=time))", " ", title)
    return re.findall(r"[^\W_]+", spaced.lower())


def _bare_columns(rows: list[TextRow]) -> Columns | None:
    """Sonic Visualiser's time, value, duration and label, unless the second column is an end."""
    if not rows or not all(is_time(row.cell(0)) and is_time(row.cell(2)) for row in rows):
        return None
    if all(_AUDACITY_TIME.fullmatch(row.cell(column)) for row in rows for column in (0, 1)):
        return None  # whatever the labels say
    could_end = all(
        is_time(row.cell(1)) and parse_time(row.cell(1)) >= parse_time(row.cell(0)) for row in rows
    )
    if could_end and all(row.width == 3 and row.cell(2).isdigit() for row in rows):
        return None  # numbered labels, as Audacity gives to the dropouts that it notices
    if not could_end and all(len(row.cells) >= 4 for row in rows):
        return Columns(Column(0), Column(2), slice(3, None), extent_is_duration=True)
    raise LineError(
        rows[0], f"the numbers could be start and end, or time, value and duration; {ADD_HEADER}"
    )
