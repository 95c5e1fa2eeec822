"""Label files from Audacity, REAPER, Audition, Sonic Visualiser and spreadsheets."""

import csv
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from wavemend.atomic import write_text
from wavemend.errors import WavemendError
from wavemend.io.frequencies import make_band
from wavemend.io.labels.columns import ADD_HEADER, Column, Columns, LineError, find_columns
from wavemend.io.labels.tables import TextRow, read_text
from wavemend.io.targets import explain_write_errors
from wavemend.io.times import Mark, parse_time
from wavemend.spans import Band

_MAYBE_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"\d{1,3}([.,'\s])\d{3}(?:\1\d{3})*(?!\1)[.,]\d+")
# These editors write whatever their ruler counts, which may be samples, under the same titles.
_EDITOR_HEADERS = (["name", "start", "duration"], ["#", "name", "start"])


class Labels(NamedTuple):
    """The ranges in a label file, and what the user should know about the rest of it."""

    marks: list[Mark]
    warnings: list[str]


def read_labels(path: Path) -> Labels:
    """Read every range. Labels that mark a point are left out, with a warning.

    A file from which every label was deleted gives no marks. A broken one is refused.
    """
    text = read_text(path)
    try:
        columns, rows, band_rows = find_columns(text)
        _require_one_decimal_sign(rows, columns)
        _require_known_unit(rows, columns)
        ranges = [_range(row, columns) for row in rows]
        bands = [_band(band_rows.get(row.line)) for row in rows]
    except (LineError, csv.Error) as error:
        raise WavemendError(f"{path}, {error}") from None
    of_file = f"of {path}"
    marks = [
        Mark(start, end, f"the label on line {row.line} {of_file}", _text(row, columns), band)
        for row, (start, end), band in zip(rows, ranges, bands, strict=True)
        if start != end
    ]
    points = [row.line for row, (start, end) in zip(rows, ranges, strict=True) if start == end]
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
    with explain_write_errors(path):
        write_text(path, format_labels(marks))


def _text(row: TextRow, columns: Columns) -> str:
    return " ".join(row.cells[columns.text]).strip()


def _band(row: TextRow | None) -> Band | None:
    if row is None:
        return None
    try:
        return make_band(_hertz(row.cell(1)), _hertz(row.cell(2)))
    except WavemendError as error:
        raise LineError(row, error) from None


def _hertz(text: str) -> float:
    if _MAYBE_GROUPED.fullmatch(text):
        raise WavemendError(f"{text!r} is ambiguous as a frequency; write a plain number of Hz")
    try:
        return float(_drop_separators(text).replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        raise WavemendError(
            f"{text[:40]!r} is not a frequency; write Hz, or -1 to leave that edge open"
        ) from None


def _require_one_decimal_sign(rows: list[TextRow], columns: Columns) -> None:
    """Beside 0.5, the comma in 1,250 might group thousands; so might the point beside 0,5."""
    positions = (columns.start.position, columns.extent.position)
    times = "".join(row.cell(at) for row in rows for at in positions)
    if "." in times and "," in times:
        for row, cell in ((row, row.cell(at)) for row in rows for at in positions):
            if _MAYBE_GROUPED.fullmatch(cell):
                cause = f"{cell!r} is ambiguous in a file with both points and commas"
                raise LineError(row, f"{cause}; use one decimal sign and no thousands separator")


def _require_known_unit(rows: list[TextRow], columns: Columns) -> None:
    """Audition and REAPER write seconds with decimals, so whole numbers may well be samples."""
    if not rows or columns.header is None or columns.time_format is not None:
        return
    is_editor = [cell.lower() for cell in columns.header.cells[:3]] in _EDITOR_HEADERS
    if (
        is_editor
        and all(row.cell(columns.start.position).isdigit() for row in rows)
        and not any(sign in row.cell(columns.extent.position) for row in rows for sign in ".,:")
    ):
        cause = f"{rows[0].cell(columns.start.position)[:40]!r} could be seconds or samples"
        raise LineError(rows[0], f"{cause}; export seconds, or title the column 'Start (s)'")


def _range(row: TextRow, columns: Columns) -> tuple[float, float]:
    """A row's start and end in seconds, which are equal for a point."""
    if columns.header and row.width > len(columns.header.cells) and row.cells[-1].isdigit():
        raise LineError(row, "there are more numbers than titles; write decimals with a point")
    start = _seconds(row, columns.start, columns)
    is_reaper_marker = columns.start.position > 0 and re.fullmatch(r"M\d+", row.cell(0))
    if is_reaper_marker and not row.cell(columns.extent.position):
        return start, start
    extent = _seconds(row, columns.extent, columns)
    end = start + extent if columns.extent_is_duration else extent
    if end < start:
        hint = "swap the times" if columns.header else f"swap the times, or {ADD_HEADER}"
        raise LineError(row, f"the end, {end:.10g} s, is before the start, {start:.10g} s; {hint}")
    return start, end


def _seconds(row: TextRow, column: Column, columns: Columns) -> float:
    text = row.cell(column.position)
    if not text:
        raise LineError(row, f"column {column.position + 1} is empty; a gap needs both its times")
    units_per_second = column.units_per_second
    if columns.time_format is not None:
        units_per_second = _audition_units(row, row.cell(columns.time_format))
    if units_per_second > 1 and (":" in text or _MAYBE_GROUPED.fullmatch(text)):
        raise LineError(row, f"{text!r} is ambiguous in this unit; write a plain number")
    try:
        return parse_time(_drop_separators(text)) / units_per_second
    except WavemendError as error:
        raise LineError(row, error) from None


def _drop_separators(text: str) -> str:
    """Drop thousands separators where a different decimal sign shows that they are such."""
    grouped = _GROUPED.fullmatch(text)
    return text.replace(grouped[1], "") if grouped else text


def _audition_units(row: TextRow, time_format: str) -> int:
    if time_format.lower() == "decimal":
        return 1
    if samples := re.fullmatch(r"([1-9]\d{0,6})\s*hz", time_format, re.IGNORECASE):
        return int(samples[1])
    cause = f"the time format {time_format!r} cannot be converted"
    raise LineError(row, f"{cause}; export the markers as decimal or samples")
