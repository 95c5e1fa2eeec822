"""Reading the mushra.csv that webMUSHRA writes, also after a spreadsheet has saved it again."""

import csv
import math
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from wavemend.errors import WavemendError, warn_caller
from wavemend.evaluation.listening.names import condition_of
from wavemend.io.labels.tables import DELIMITERS, TextRow, read_text, split_rows

_REQUIRED = ("trial_id", "rating_stimulus", "rating_score")
# Older versions of webMUSHRA have no session_uuid, only the answers to the questionnaire.
_LISTENER = ("session_uuid", "listener", "email")
# A spreadsheet may have gained a title or notes above the header.
_HEADER_WITHIN_ROWS = 20


class Rating(NamedTuple):
    listener: str
    trial: str
    stimulus: str
    score: float

    @property
    def condition(self) -> str:
        return condition_of(self.trial)


def read_ratings(path: Path) -> list[Rating]:
    """Every rating in the file, once."""
    text = read_text(path)
    ratings: dict[tuple[str, str, str], Rating] = {}
    repeats = 0
    try:
        for line, rating in _ratings(text):
            repeats += rating[:3] in ratings
            if ratings.setdefault(rating[:3], rating) != rating:
                raise WavemendError(
                    f"line {line}: {rating.listener} rates {rating.stimulus} in {rating.trial} a "
                    "second time; delete one of the sessions, or give it a listener of its own"
                )
    except (WavemendError, csv.Error) as error:
        raise WavemendError(f"{path}: {error}") from None
    if not ratings:
        raise WavemendError(f"{path} has no ratings; webMUSHRA adds them when a listener finishes")
    if repeats:
        warn_caller(f"{repeats} repeated rows of {path} are counted once")
    return list(ratings.values())


def _ratings(text: str) -> Iterator[tuple[int, Rating]]:
    columns: list[int] = []
    for row in split_rows(text, _delimiter(text)):
        if _is_header(row):  # Files that were joined have several.
            columns = _columns(row)
        elif columns:
            yield row.line, _rating(row, columns)


def _delimiter(text: str) -> str:
    for delimiter in DELIMITERS:
        try:
            if any(map(_is_header, islice(split_rows(text, delimiter), _HEADER_WITHIN_ROWS))):
                return delimiter
        except csv.Error:
            continue  # Quotation marks need not pair up under the wrong delimiter.
    raise WavemendError(
        f"no header names {', '.join(_REQUIRED)}; give the mushra.csv that webMUSHRA wrote"
    )


def _names(row: TextRow) -> list[str]:
    return [re.sub(r"[\s-]+", "_", cell.lower()) for cell in row.cells]


def _is_header(row: TextRow) -> bool:
    return set(_REQUIRED) <= set(_names(row))


def _columns(header: TextRow) -> list[int]:
    names = _names(header)
    listener = next((name for name in _LISTENER if name in names), None)
    if listener is None:
        raise WavemendError(f"no column tells the listeners apart; add {' or '.join(_LISTENER)}")
    return [names.index(name) for name in (listener, *_REQUIRED)]


def _rating(row: TextRow, columns: list[int]) -> Rating:
    listener, trial, stimulus, written = map(row.cell, columns)
    if not (listener and trial and stimulus):
        raise WavemendError(
            f"line {row.line} lacks its listener, trial or stimulus; complete or delete it"
        )
    try:
        score = float(written.replace(",", "."))
    except ValueError:
        score = math.nan
    if not 0 <= score <= 100:
        raise WavemendError(
            f"line {row.line}: the score {written!r} is not a number from 0 to 100; correct it"
        )
    return Rating(listener, trial, stimulus, score)
