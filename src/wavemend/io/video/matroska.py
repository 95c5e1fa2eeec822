"""Stating the shape of a picture's pixels in a Matroska file (RFC 9559), which PyAV cannot do.

A track's name is padded when the file is written, and the padding's room is used afterwards.
"""

import zlib
from collections.abc import Iterator, Mapping
from fractions import Fraction
from pathlib import Path

PADDING = "~" * 64

_SEGMENT, _TRACKS, _ENTRY, _NUMBER, _NAME = 0x18538067, 0x1654AE6B, 0xAE, 0xD7, 0x536E
_VIDEO, _WIDTH, _HEIGHT = 0xE0, 0xB0, 0xBA
_DISPLAY_WIDTH, _DISPLAY_HEIGHT, _DISPLAY_UNIT, _ASPECT_RATIO = 0x54B0, 0x54BA, 0x54B2, 3
_VOID, _CRC = 0xEC, 0xBF
_LONGEST_HEAD = 12  # bytes of an element's id and size


def state_pixel_shapes(path: Path, shapes: Mapping[int, Fraction]) -> None:
    """`shapes` has width over height for the index of each stream whose title ends in `PADDING`."""
    with path.open("rb+") as file:
        while True:
            at = file.tell()
            name, size, head = _read_head(file.read(_LONGEST_HEAD))
            file.seek(at + head + (0 if name in (_SEGMENT, _TRACKS) else size))
            if name == _TRACKS:
                break
        body = b""
        children = list(_split(file.read(size)))
        for name, content, whole in children:
            index = int.from_bytes(_as_dict(content)[_NUMBER]) - 1 if name == _ENTRY else -1
            if index in shapes:
                body += _state_shape(content, shapes[index], len(whole))
            elif name != _CRC:
                body += whole
        if children[0][0] == _CRC:
            body = children[0][2][:-4] + zlib.crc32(body).to_bytes(4, "little") + body
        file.seek(at + head)
        file.write(body)


def _state_shape(entry: bytes, shape: Fraction, size: int) -> bytes:
    """The whole element of a track, in `size` bytes."""
    fields = _as_dict(entry)
    video = _as_dict(fields[_VIDEO])
    width, height = shape * int.from_bytes(video[_WIDTH]), int.from_bytes(video[_HEIGHT])
    is_ratio = width.denominator > 1
    across, down = (width / height).as_integer_ratio() if is_ratio else (int(width), height)
    display = {
        _DISPLAY_WIDTH: _unsigned(across),
        _DISPLAY_HEIGHT: _unsigned(down),
        _DISPLAY_UNIT: _unsigned(_ASPECT_RATIO) if is_ratio else b"",
    }
    title = fields[_NAME].removesuffix(PADDING.encode())
    content = _change(entry, {_NAME: title, _VIDEO: _change(fields[_VIDEO], display)})
    spare = size - len(_join(_ENTRY, content)) - len(_join(_VOID, b""))
    return _join(_ENTRY, content + _join(_VOID, bytes(spare)))


def _change(content: bytes, changes: Mapping[int, bytes]) -> bytes:
    """With these children in place of any of their names. Empty ones are left out."""
    kept = (whole for name, _, whole in _split(content) if name not in changes)
    return b"".join([*kept, *(_join(name, new) for name, new in changes.items() if new)])


def _as_dict(content: bytes) -> dict[int, bytes]:
    return {name: inner for name, inner, _ in _split(content)}


def _split(content: bytes) -> Iterator[tuple[int, bytes, bytes]]:
    """Each element's id, its content, and all its bytes."""
    while content:
        name, size, head = _read_head(content[:_LONGEST_HEAD])
        yield name, content[head : head + size], content[: head + size]
        content = content[head + size :]


def _read_head(raw: bytes) -> tuple[int, int, int]:
    """An element's id and size, and the bytes that they take. Leading zeros give each length."""
    middle = 9 - raw[0].bit_length()
    width = 9 - raw[middle].bit_length()
    size = int.from_bytes(raw[middle : middle + width]) & (2 ** (7 * width) - 1)
    return int.from_bytes(raw[:middle]), size, middle + width


def _join(name: int, content: bytes) -> bytes:
    return _unsigned(name) + (2**28 | len(content)).to_bytes(4) + content


def _unsigned(number: int) -> bytes:
    return number.to_bytes(max(1, -(-number.bit_length() // 8)))
