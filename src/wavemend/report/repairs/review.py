"""What a page needs to save the kept repairs as labels, and to show the command that takes them."""

import base64
import json
import os
import re
import zlib
from collections.abc import Sequence
from typing import Any

from wavemend.io.stand_ins import is_stand_in
from wavemend.report.repairs.entries import Entry
from wavemend.report.repairs.outcomes import Restored, Scanned, legible
from wavemend.report.repairs.shells import join_for_posix, join_for_powershell
from wavemend.restore.label_text import label_text
from wavemend.restore.review import name_edit, place_edit
from wavemend.spans import Span


def review_data(
    outcome: Restored | Scanned, listed: Sequence[Entry], rate: int, command: Sequence[str]
) -> dict[str, Any]:
    """`command` lacks its last word, the name of the labels, which the page makes up."""
    labels = _pack_labels(outcome, rate)
    shells = {
        "Linux or macOS": join_for_posix(command),
        "Windows PowerShell": legible(join_for_powershell(command)),
    }
    return {
        "labels": base64.b64encode(labels).decode(),
        "checksum": zlib.crc32(labels),
        "lines": [entry.number for entry in listed],
        # Browsers alter other characters in the name of a download.
        "stem": re.sub(r"[^A-Za-z0-9]+", "-", outcome.source.stem)[:40].strip("-") or "audio",
        "is_piped": is_stand_in(outcome.source),
        "commands": [*shells.items()][:: -1 if os.name == "nt" else 1],
    }


def _pack_labels(outcome: Restored | Scanned, rate: int) -> bytes:
    """Every label, listed or not. Compressed columns take about four bytes for each."""
    if isinstance(outcome, Scanned):
        found = outcome.findings
        labels = ((Span.from_seconds(f.start, f.end, rate), label_text(f)) for f in found)
    else:
        labels = ((place_edit(edit, rate), name_edit(edit)) for edit in outcome.result.edits)
    steps, lengths, codes, previous = [], [], [], 0
    texts: dict[str, int] = {}
    for span, text in labels:
        steps.append(span.start - previous)
        lengths.append(span.length)
        codes.append(texts.setdefault(text, len(texts)))
        previous = span.start
    columns = {"steps": steps, "lengths": lengths, "codes": codes, "texts": [*texts]}
    return zlib.compress(json.dumps(columns, separators=(",", ":")).encode())
