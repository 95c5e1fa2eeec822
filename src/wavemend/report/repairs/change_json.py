"""Reports as JSON, written a piece at a time. docs/reference.md defines the format."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import wavemend
from wavemend.errors import WavemendError
from wavemend.io.audio import open_audio
from wavemend.report.repairs.outcomes import Failed, Outcome, Restored, Scanned, Skipped, legible
from wavemend.restore.results import Edit, Finding, Result
from wavemend.spans import Band

VERSION = 1

_encode = json.JSONEncoder(allow_nan=False).encode


def file_json(command: str, outcome: Restored | Scanned) -> Iterator[str]:
    yield from _object(_heading(command) | _file_fields(outcome))
    yield "\n"


def batch_json(command: str, folder: Path, outcomes: Iterable[Outcome]) -> Iterator[str]:
    """Draws the next of `outcomes` only when the last has been written."""
    return _folder_json(command, folder, map(_batch_fields, outcomes))


def entry_json(command: str, outcome: Outcome) -> Iterator[str]:
    """The report on a folder that holds only this file."""
    return batch_json(command, outcome.source.parent, [outcome])


def merged_json(command: str, folder: Path, entries: Iterable[dict[str, Any]]) -> Iterator[str]:
    """A folder's report from items of other reports' `files`."""

    def lay_out(entry: dict[str, Any]) -> dict[str, Any]:
        lists = entry.keys() & {"edits", "findings"}
        return entry | {name: ([_encode(item)] for item in entry[name]) for name in lists}

    return _folder_json(command, folder, map(lay_out, entries))


def read_entry(entry: Mapping[str, Any]) -> Outcome:
    """The outcome that an item of a report's `files` describes."""
    source = Path(entry["input"])
    if entry["status"] == "skipped":
        return Skipped(source, entry["reason"])
    if entry["status"] == "failed":
        return Failed(source, entry["error"])
    rate, warnings = entry["rate"], tuple(entry["warnings"])
    if "findings" in entry:
        findings = [
            Finding(*_read_place(one, rate), one["kind"], one["detail"] or "", one["confidence"])
            for one in entry["findings"]
        ]
        return Scanned(source, findings, warnings, entry.get("track"))
    edits = tuple(_read_edit(fields, rate) for fields in entry["edits"])
    result = Result(Path(entry["output"]), rate, edits, warnings, entry["gain"])
    return Restored(source, result, entry.get("track"))


def _read_edit(fields: Mapping[str, Any], rate: int) -> Edit:
    band = fields.get("band")
    return Edit(
        *_read_place(fields, rate),
        **{name: fields[name] for name in ("method", "confidence", "warning", "label")},
        damage=fields.get("damage"),
        band=Band(band["low"], band["high"] or math.inf) if band else None,
        length_change=fields.get("length_change", 0),
    )


def _read_place(fields: Mapping[str, Any], rate: int) -> tuple[float, float, tuple[int, ...]]:
    return fields["start_sample"] / rate, fields["end_sample"] / rate, tuple(fields["channels"])


def _folder_json(command: str, folder: Path, entries: Iterable[dict[str, Any]]) -> Iterator[str]:
    files = (_object(entry, indent="    ") for entry in entries)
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
    with open_audio(outcome.source, track=outcome.track) as source:
        rate, channels, frames = source.rate, source.channels, source.frames
    facts = {"rate": rate, "channels": channels, "samples": frames, "seconds": frames / rate}
    facts |= {} if outcome.track is None else {"track": outcome.track}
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
