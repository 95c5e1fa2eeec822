"""The folder where downloaded weights are kept."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock
from platformdirs import user_cache_path

from wavemend.errors import WavemendError


def cache_folder() -> Path:
    chosen = os.environ.get("WAVEMEND_CACHE")
    return Path(chosen).expanduser() if chosen else user_cache_path("wavemend", appauthor=False)


@contextmanager
def lock_folder(folder: Path, name: str, *, setting: str = "WAVEMEND_CACHE") -> Iterator[None]:
    """The ranks of a cluster job start together: one fetches `name` while the others wait."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / f".{name}.lock"):
            yield
    except OSError as error:
        raise WavemendError(
            f"cannot write to {folder}: {error.strerror}; set {setting} to another folder"
        ) from None
