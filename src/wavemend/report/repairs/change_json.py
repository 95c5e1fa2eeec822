"""Reports as JSON, a piece at a time. docs/reference.md defines the format."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import wavemend
from wavemend.errors import WavemendError
from wavemend.io.audio import open_audio
from wavemend.report.repairs.outcomes import Failed, Outcome, Restored, Scanned, Skipped, legible
from wavemend.restore.results import Edit, Finding
from wavemend.spans import Band

VERSION = 1

_encode = json.JSONEncoder(allow_nan=False).encode


def file_json(command: str, outcome: Restored | Scanned) -> Iterator[str]:
    yield from _object(_heading(command) | _file_fields(outcome))
    yield "\n"


def batch_json(command: str, folder: Path, outcomes: Iterable[Outcome]) -> Iterator[str]:
    """Draws the next of `outcomes` only when the last has been written."""
    files = (_object(_batch_fields(outcome), indent="    ") for outcome in outcomes)
    yield from _object(_heading(command) | {"input": legible(folder), "files": files})
    yield "\n"


def _heading(command: str) -> dict[str, Any]:
    return {"version": VERSION, "wavemend": wavemend.__version__, "command": command}


def _batch_fields(outcome: Outcome) -> dict[str, Any]:
    name = legible(outcome.source)
    if isinstance(outcome, Skipped):
        return {"status": "skipped", "input": name, "reason": legible(outcome.reason)}
    if isinstance(outcome, Failed):
        return {"status": "failed", "input": name, "error": legible(outcome.error)}
    try:
        return {"status": "done"} | _file_fields(outcome)
    except WavemendError as error:
        return _batch_fields(Failed(outcome.source, str(error)))


def _file_fields(outcome: Restored | Scanned) -> dict[str, Any]:
    with open_audio(outcome.source) as source:
        rate, channels, frames = source.rate, source.channels, source.frames
    facts = {"rate": rate, "channels": channels, "samples": frames, "seconds": frames / rate}
    if isinstance(outcome, Scanned):
        return {
            "input": legible(outcome.source),
            **facts,
            "warnings": [legible(warning) for warning in outcome.warnings],
            "findings": ([_encode(_finding_fields(finding, rate))] for finding in outcome.findings),
        }
    result = outcome.result
    return {
        "input": legible(outcome.source),
        "output": legible(result.output),
        **facts,
        "gain": float(result.gain),
        **_length_fields(result.length_change),
        "warnings": [legible(warning) for warning in result.warnings],
        "edits": ([_encode(_edit_fields(edit, rate))] for edit in result.edits),
    }


def _edit_fields(edit: Edit, rate: int) -> dict[str, Any]:
    return _place_fields(edit, rate) | {
        "method": legible(edit.method),
        "confidence": round_confidence(edit.confidence),
        "warning": _text(edit.warning),
        "label": _text(edit.label),
        # Only where they apply, so that other reports stay as they were released.
        **({"damage": edit.damage} if edit.damage else {}),
        **({"band": _band_fields(edit.band)} if edit.band else {}),
        **_length_fields(edit.length_change),
    }


def _length_fields(change: int) -> dict[str, int]:
    return {"length_change": change} if change else {}


def _band_fields(band: Band) -> dict[str, float | None]:
    return {"low": float(band.low), "high": None if math.isinf(band.high) else float(band.high)}


def _finding_fields(finding: Finding, rate: int) -> dict[str, Any]:
    return _place_fields(finding, rate) | {
        "kind": finding.kind,
        "detail": _text(finding.detail),
        "confidence": round_confidence(finding.confidence),
    }


def _place_fields(item: Edit | Finding, rate: int) -> dict[str, Any]:
    start, end = float(item.start), float(item.end)
    return {
        # Seven places tell the samples apart at the highest rate.
        "start": round(start, 7),
        "end": round(end, 7),
        "start_sample": round(start * rate),
        "end_sample": round(end * rate),
        "channels": [int(channel) for channel in item.channels],
    }


def round_confidence(confidence: float | None) -> float | None:
    if confidence is None or not math.isfinite(confidence):
        return None
    return round(float(confidence), 4)


def _text(text: str | None) -> str | None:
    return legible(text) if text else None


def _object(fields: Mapping[str, Any], indent: str = "") -> Iterator[str]:
    """A field a line. A value that is an iterator is an array, each item of it pieces of JSON."""
    inner, separator = f"{indent}  ", "{"
    for name, value in fields.items():
        yield f'{separator}\n{inner}"{name}": '
        yield from _array(value, inner) if isinstance(value, Iterator) else [_encode(value)]
        separator = ","
    yield f"\n{indent}}}"


def _array(items: Iterator[Iterable[str]], indent: str) -> Iterator[str]:
    separator = "["
    for pieces in items:
        yield f"{separator}\n{indent}  "
        yield from pieces
        separator = ","
    yield "[]" if separator == "[" else f"\n{indent}]"
