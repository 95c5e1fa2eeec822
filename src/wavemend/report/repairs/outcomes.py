"""What became of one file."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

from wavemend.io.stand_ins import name_stand_ins
from wavemend.restore.results import Finding, Result

_SURROGATE = re.compile("[\ud800-\udfff]")


class Restored(NamedTuple):
    source: Path
    result: Result
    track: int | None = None


class Scanned(NamedTuple):
    source: Path
    findings: Sequence[Finding]
    warnings: Sequence[str]
    track: int | None = None


class Skipped(NamedTuple):
    source: Path
    reason: str


class Failed(NamedTuple):
    source: Path
    error: str


Outcome: TypeAlias = Restored | Scanned | Skipped | Failed


def legible(text: str | Path) -> str:
    r"""Valid Unicode, with `\xe9` for each byte of a file name that is not UTF-8."""
    return _SURROGATE.sub(lambda stray: f"\\x{ord(stray[0]) & 0xFF:02x}", name_stand_ins(str(text)))
