"""Writing a file so that it appears whole or not at all."""

import hashlib
import os
import secrets
import shutil
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PREFIX_LENGTH = 22  # of a scratch file's name, which says whose it is
_held: ContextVar[ExitStack | None] = ContextVar("held", default=None)


@contextmanager
def atomic_path(target: Path) -> Iterator[Path]:
    """Yield a scratch path with `target`'s folder and suffix; rename it if the block succeeds.

    A file that is replaced passes on its permissions. A link is replaced, never written through.
    """
    scratch = target.with_name(f"{_scratch_prefix(target)}{secrets.token_hex(6)}{target.suffix}")
    with ExitStack() as renaming:
        renaming.enter_context(_rename_after(scratch, target))
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        if (held := _held.get()) is not None:
            held.push(renaming.pop_all())


@contextmanager
def hold_renames() -> Iterator[None]:
    """The files that the block writes appear only when it succeeds, and the last one first."""
    with ExitStack() as held:
        token = _held.set(held)
        try:
            yield
        finally:
            _held.reset(token)


def remove_leftovers(targets: Iterable[Path]) -> None:
    """Delete the scratch files of processes that were killed while they wrote these.

    That takes in any file or folder whose name starts as a scratch file's does.
    """
    prefixes: defaultdict[Path, set[str]] = defaultdict(set)
    for target in targets:
        prefixes[target.parent].add(_scratch_prefix(target))
    for folder, own in prefixes.items():
        with suppress(OSError):
            for scratch in folder.glob(".wavemend-*"):
                if scratch.name[:_PREFIX_LENGTH] in own:
                    (shutil.rmtree if scratch.is_dir() else Path.unlink)(scratch)


def _scratch_prefix(target: Path) -> str:
    return f".wavemend-{hashlib.sha256(os.fsencode(target.name)).hexdigest()}"[:_PREFIX_LENGTH]


@contextmanager
def _rename_after(scratch: Path, target: Path) -> Iterator[None]:
    try:
        yield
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
