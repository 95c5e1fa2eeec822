"""Writing a file so that it appears whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@contextmanager
def atomic_path(target: Path) -> Iterator[Path]:
    """Yield a scratch path with `target`'s folder and suffix; rename it if the block succeeds.

    A file that is replaced passes on its permissions. A link is replaced, never written through.
    """
    scratch = target.with_name(f".wavemend-{secrets.token_hex(6)}{target.suffix}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        with suppress(OSError):  # there is no such file yet, or the disk knows no permissions
            shutil.copymode(target, scratch)
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(target: Path, text: str) -> None:
    with atomic_path(target) as scratch:
        # File names that are not valid Unicode must not cost the user a finished report.
        scratch.write_text(text, encoding="utf-8", errors="backslashreplace")


def save_figure(figure: "Figure", target: Path) -> None:
    with atomic_path(target) as scratch:
        figure.savefig(scratch)
