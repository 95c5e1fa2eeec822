"""The temporary files that stand in for standard input and output, and their names for people."""

import os
import re
import tempfile
from pathlib import Path

FOLDER_PREFIX = "wavemend-pipe-"
INPUT, OUTPUT = "standard input", "standard output.wav"


def is_stand_in(path: Path) -> bool:
    return path.name in (INPUT, OUTPUT) and path.parent.name.startswith(FOLDER_PREFIX)


def name_stand_ins(text: str) -> str:
    """`text` with "standard input" or "standard output" for the path of either."""
    if FOLDER_PREFIX not in text:
        return text
    folder = re.escape(str(Path(tempfile.gettempdir(), FOLDER_PREFIX)))
    return re.sub(rf"{folder}\w+{re.escape(os.sep)}(standard \w+)(\.wav)?", r"\1", text)
