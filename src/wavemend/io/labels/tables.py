"""Small text tables in whatever encoding and delimiter they were saved with."""

import codecs
import csv
import io
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from wavemend.errors import WavemendError

MAX_BYTES = 128 * 2**20
DELIMITERS = "\t;,| "

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class TextRow(NamedTuple):
    """The trimmed cells of one row, and the line that it starts on."""

    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def width(self) -> int:
        """The number of cells up to the last one that is filled."""
        width = len(self.cells)
        while width and not self.cells[width - 1]:
            width -= 1
        return width


def read_text(path: Path) -> str:
    """The text of a file, whatever its encoding."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise WavemendError(f"cannot read {path}: {error.strerror}; check the path") from None
    if len(raw) > MAX_BYTES:
        raise WavemendError(f"{path} is over {MAX_BYTES >> 20} MB, too large for a list of times")
    text = decode_text(raw).replace("\ufeff", "").rstrip("\0\x1a")
    if "\0" in text:
        raise WavemendError(f"{path} is not a text file; export it as text or CSV")
    return text


def decode_text(raw: bytes) -> str:
    """What is not Unicode is taken as Windows-1252. In other code pages, ASCII still survives."""
    encoding = _unicode_encoding(raw)
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError:
        is_legacy = encoding == "utf-8" and not raw.startswith(codecs.BOM_UTF8)
        return raw.decode("cp1252" if is_legacy else encoding, errors="replace")


def _unicode_encoding(raw: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if raw.startswith(mark):
            return encoding
    even_zeros, odd_zeros = raw[:200:2].count(0), raw[1:200:2].count(0)
    if max(even_zeros, odd_zeros) > len(raw[:200]) / 4:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return "utf-8"


def split_rows(text: str, delimiter: str) -> Iterator[TextRow]:
    """The rows that hold anything.

    Raises:
        csv.Error: With the line, if a quoted cell is never closed.
    """
    text = text.replace("\r\n", "\n").replace("\r", "\n") + "\n"
    last_line = text.count("\n")
    lines = (line.strip(" \n") + "\n" for line in io.StringIO(text))
    # Editors that separate by tabs do not quote, so a stray quote must not swallow later lines.
    quoting = delimiter != "\t"
    reader = csv.reader(
        chain(lines, "\n"),  # only a quotation that is still open runs on into this extra line
        delimiter=delimiter,
        quoting=csv.QUOTE_MINIMAL if quoting else csv.QUOTE_NONE,
        skipinitialspace=True,
    )
    line = 1
    for cells in reader:
        if cells and reader.line_num > last_line:
            raise csv.Error(f"line {line}: a quotation mark is never closed")
        if any(trimmed := [_unquote(cell.strip()) for cell in cells]):
            yield TextRow(line, trimmed)
        line = reader.line_num + 1


def _unquote(cell: str) -> str:
    """Without the quotes around it, or the apostrophe that makes a spreadsheet take it as text."""
    if not cell.startswith(('"', "'")):
        return cell
    if cell.endswith(cell[0]):
        return cell[1:-1].strip()
    return cell if cell[0] in cell[1:] else cell[1:].strip()
