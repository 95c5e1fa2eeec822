"""Checking all the files that a command will write, before it does any work."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from wavemend.errors import WavemendError
from wavemend.io.targets import CONTAINERS, check_destination


def check_outputs(
    paths: Iterable[Path | None], *, inputs: Sequence[Path], force: bool, made: Path | None = None
) -> None:
    """Refuse a path that is an input, is named twice, exists without `force` or has no folder.

    `made` is a folder that the command will make if it does not exist.
    """
    wanted = [path for path in paths if path]
    require_distinct([*wanted, *filter(None, [made])], inputs=inputs)
    for path in wanted:
        if not made or made.exists() or _identity(path.parent) != _identity(made):
            check_destination(path, inputs=(), force=force)


def require_distinct(paths: Iterable[Path], *, inputs: Sequence[Path]) -> None:
    protected, seen = set(map(_identity, inputs)), set()
    for path in paths:
        identity = _identity(path)
        if identity in protected:
            raise WavemendError(f"{path} is an input, which is never replaced; choose a new name")
        if identity in seen:
            raise WavemendError(f"{path} is named for two outputs; give each its own name")
        seen.add(identity)


def require_new(paths: Iterable[Path], remedy: str) -> None:
    for path in filter(os.path.lexists, paths):
        raise WavemendError(f"{path} exists; {remedy}")


def check_folder(folder: Path) -> None:
    """Refuse a folder that can be neither used nor made."""
    if not folder.exists() and folder.suffix.lower() in CONTAINERS:
        raise WavemendError(f"{folder} is the name of an audio file; name a folder for the outputs")
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise WavemendError(f"{folder} cannot be a folder, as a file is in the way; choose another")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise WavemendError(f"cannot write in {folder}: {nearest} is read-only; choose another")


def _identity(path: Path) -> object:
    """The same for every name of one file, through links too, even before it exists."""
    try:
        status = path.stat()
    except OSError:
        return os.path.realpath(path)
    return status.st_dev, status.st_ino
