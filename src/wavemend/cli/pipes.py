"""`-` for standard input or output. Searches read a recording many times, so files stand in."""

import shutil
import sys
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TextIO

from wavemend.cli.console import ignore_closed_pipe
from wavemend.errors import WavemendError
from wavemend.io import stand_ins

# Told from a file that is named ./- by identity, since the two are equal.
PIPE = Path("-")

_COPY_BYTES = 2**20


def run_with_pipes(run: Callable[[Namespace], None], arguments: Namespace) -> None:
    given = vars(arguments)
    reads = _count_pipes([given.get("input"), *given.get("others", ())], "standard input")
    writes = _count_pipes([given.get("output"), given.get("removed")], "standard output")
    if not (reads or writes):
        run(arguments)
        return
    if reads:
        _require_pipe(sys.stdin, "standard input", "pipe a recording in, or name a file")
    if writes:
        _require_pipe(sys.stdout, "standard output", "pipe the audio on, or name a file")
        if "input" in given and arguments.input is not PIPE and arguments.input.is_dir():
            raise WavemendError(f"{arguments.input} is a folder, and - takes one recording")
    with TemporaryDirectory(prefix=stand_ins.FOLDER_PREFIX) as folder:
        source, target = Path(folder, stand_ins.INPUT), Path(folder, stand_ins.OUTPUT)
        for name, stand_in in {"input": source, "output": target, "removed": target}.items():
            if given.get(name) is PIPE:
                given[name] = stand_in
        if "others" in given:
            given["others"] = [source if path is PIPE else path for path in given["others"]]
        if reads:
            _receive(source)
        try:
            run(arguments)
        except WavemendError:
            _send(target)  # which is whole if it exists, as when only the report failed
            raise
        _send(target)


def _count_pipes(paths: list[Path | None], name: str) -> int:
    if (count := sum(path is PIPE for path in paths)) > 1:
        raise WavemendError(f"- is given twice, and {name} holds one recording; name a file")
    return count


def _require_pipe(stream: TextIO | None, name: str, remedy: str) -> None:
    if stream is None or stream.isatty():
        raise WavemendError(f"{name} is {'a terminal' if stream else 'closed'}; {remedy}")


def _receive(path: Path) -> None:
    try:
        with path.open("wb") as file:
            shutil.copyfileobj(sys.stdin.buffer, file, _COPY_BYTES)
    except OSError as error:
        raise WavemendError(
            f"cannot keep standard input in the folder for temporary files: {error.strerror}; "
            "free some space there, or set TMPDIR to another folder"
        ) from error
    if not path.stat().st_size:
        raise WavemendError("standard input is empty; check the command that writes to it")


def _send(path: Path) -> None:
    if not path.exists():
        return
    try:
        with path.open("rb") as file, ignore_closed_pipe(sys.stdout):
            shutil.copyfileobj(file, sys.stdout.buffer, _COPY_BYTES)
            sys.stdout.buffer.flush()
    except OSError as error:
        raise WavemendError(f"cannot write to standard output: {error.strerror}") from error
