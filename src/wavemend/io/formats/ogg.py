"""Noticing what is missing from an Ogg file, which states its length nowhere (RFC 3533)."""

import io
from pathlib import Path

_MAGIC = b"OggS\0"
_HEADER_SIZE = 27
_LARGEST_PAGE = _HEADER_SIZE + 255 + 255 * 255
_END_OF_STREAM = 4


def is_cut_short(path: Path) -> bool:
    """Whether the last page is incomplete, or does not say that it is the last."""
    with path.open("rb") as file:
        file.seek(max(0, file.seek(0, io.SEEK_END) - _LARGEST_PAGE))
        _, found, rest = file.read().rpartition(_MAGIC)
    page = found + rest
    if not found or len(page) < _HEADER_SIZE:
        return bool(found)
    segments = page[_HEADER_SIZE - 1]
    size = _HEADER_SIZE + segments + sum(page[_HEADER_SIZE:][:segments])
    return len(page) < size or not page[len(_MAGIC)] & _END_OF_STREAM
