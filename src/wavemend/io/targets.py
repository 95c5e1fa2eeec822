"""What an output path asks for, and whether it may be written."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from wavemend.errors import WavemendError
from wavemend.io.formats.pcm import ByteOrder, Encoding, floating, signed

CONTAINERS = {
    **dict.fromkeys((".wav", ".wave", ".bwf", ".rf64"), "wav"),
    **dict.fromkeys((".aif", ".aiff", ".aifc"), "aiff"),
    ".flac": "flac",
    ".mp3": "mp3",
    ".m4a": "m4a",
    **dict.fromkeys((".ogg", ".oga"), "ogg"),
    ".opus": "opus",
    **dict.fromkeys((".mp4", ".m4v"), "mp4"),
    ".mov": "mov",
    ".mkv": "mkv",
    ".webm": "webm",
}
VIDEOS = ("mp4", "mov", "mkv", "webm")
CHUNKED = ("wav", "aiff")
# What counts as a recording in a folder, in lower case. A file named directly may have any suffix.
INPUT_SUFFIXES = frozenset(
    (*CONTAINERS, ".bw64", ".w64", ".caf", ".au", ".aac", ".wv", ".ape", ".tta", ".wma", ".mp2")
)


def container_for(path: Path) -> str:
    if path.suffix.lower() not in CONTAINERS:
        raise WavemendError(
            f"The suffix of {path} names no format that can be written. "
            f"Use one of {' '.join(CONTAINERS)}."
        )
    return CONTAINERS[path.suffix.lower()]


def is_video(path: Path) -> bool:
    return CONTAINERS.get(path.suffix.lower()) in VIDEOS


def check_output(path: str | Path, *, inputs: Sequence[Path], force: bool) -> None:
    """Refuse, before any work is done, an audio output that would fail or destroy something."""
    check_destination(path, inputs=inputs, force=True)
    container_for(Path(path))
    check_destination(path, inputs=(), force=force)


def check_destination(path: str | Path, *, inputs: Sequence[Path], force: bool) -> None:
    """Like `check_output`, for a file of any kind, such as labels or a report."""
    path = Path(path)
    with explain_write_errors(path):
        _check_place(path, inputs)
        if os.path.lexists(path) and not force:
            raise WavemendError(f"{path} exists. Pass --force to replace it, or choose a new name.")


def _check_place(path: Path, inputs: Sequence[Path]) -> None:
    if path.exists():
        if any(Path(other).exists() and path.samefile(other) for other in inputs):
            raise WavemendError(f"{path} is an input, which is never replaced. Choose a new name.")
        if not path.is_file():
            kind = "a folder" if path.is_dir() else "not a regular file"
            raise WavemendError(f"{path} is {kind}. Name a file to write.")
    if not path.parent.is_dir():
        raise WavemendError(f"Cannot write {path}: there is no folder {path.parent}. Create it.")
    if not os.access(path.parent, os.W_OK | os.X_OK):
        raise WavemendError(f"Cannot write {path}: its folder is read-only. Choose another.")


@contextmanager
def explain_write_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise WavemendError(
            f"Cannot write {path}: {error.strerror or error}. "
            "Check that its folder can be written and that the disk has room."
        ) from error


def nearest_encoding(encoding: Encoding, container: str) -> Encoding | None:
    """The container's encoding that holds `encoding` best, or None if the container is lossy."""
    bits = 16 if encoding.is_companded else -(-encoding.bits // 8) * 8
    if container == "flac":
        return signed(min(bits, 24))
    if container not in CHUNKED:
        return None
    order: ByteOrder = ">" if container == "aiff" else "<"
    if encoding.kind == "float":
        return floating(bits, order)
    return Encoding("unsigned", 1, 8) if (container, bits) == ("wav", 8) else signed(bits, order)
