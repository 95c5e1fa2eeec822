"""The boxes that make up MP4 and MOV files (ISO/IEC 14496-12). Broken ones raise ValueError."""

import io
import struct
from dataclasses import dataclass, field
from typing import BinaryIO, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

_PARENTS = (b"moov", b"trak", b"mdia", b"minf", b"stbl")  # others are kept as they are, unopened
# Where a field lies in a header of version 0 and of version 1, and its type in each.
_FIELDS = {
    (b"tkhd", "id"): ((12, ">I"), (20, ">I")),
    (b"tkhd", "duration"): ((20, ">I"), (28, ">Q")),
    (b"mvhd", "timescale"): ((12, ">I"), (20, ">I")),
    (b"mvhd", "duration"): ((16, ">I"), (24, ">Q")),
    (b"mdhd", "duration"): ((16, ">I"), (24, ">Q")),
}
_OFFSET_TYPES = {b"stco": ">u4", b"co64": ">u8"}


class Extent(NamedTuple):
    """Where a box starts in its file, where its body does, and where both end."""

    name: bytes
    start: int
    body: int
    end: int


@dataclass
class Box:
    """One with children has no body of its own."""

    name: bytes
    body: bytes = b""
    children: list["Box"] = field(default_factory=list)

    @classmethod
    def read(cls, file: BinaryIO, extent: Extent, parents: tuple[bytes, ...] = _PARENTS) -> Self:
        if extent.name not in parents[:1]:
            file.seek(extent.body)
            return cls(extent.name, file.read(extent.end - extent.body))
        inner = list_boxes(file, extent.body, extent.end)
        return cls(extent.name, children=[cls.read(file, box, parents[1:]) for box in inner])

    def __bytes__(self) -> bytes:
        body = self.body + b"".join(map(bytes, self.children))
        return struct.pack(">I4s", 8 + len(body), self.name) + body

    def find_all(self, *names: bytes) -> list["Box"]:
        return [child for child in self.children if child.name in names]

    def find(self, *path: bytes) -> "Box":
        (child,) = self.find_all(path[0])
        return child.find(*path[1:]) if path[1:] else child

    def get(self, name: str) -> int:
        at, kind = _FIELDS[self.name, name][self.body[:1] == b"\1"]
        return int.from_bytes(self.body[at : at + struct.calcsize(kind)])

    def set(self, name: str, value: int) -> None:
        """A value that is too large becomes the largest, which stands for an unknown duration."""
        at, kind = _FIELDS[self.name, name][self.body[:1] == b"\1"]
        size = struct.calcsize(kind)
        packed = struct.pack(kind, min(value, 256**size - 1))
        self.body = self.body[:at] + packed + self.body[at + size :]


def list_boxes(file: BinaryIO, start: int = 0, end: int | None = None) -> list[Extent]:
    """Those that lie whole between two places, up to the first that does not."""
    end = file.seek(0, io.SEEK_END) if end is None else end
    boxes = []
    while start + 8 <= end:
        file.seek(start)
        head = file.read(16)
        size, body = int.from_bytes(head[:4]) or end - start, start + 8
        if size == 1:
            size, body = int.from_bytes(head[8:]), start + 16
        if not body <= start + size <= end:
            break
        boxes.append(Extent(head[4:8], start, body, start + size))
        start += size
    return boxes


def find_sample_table(track: Box) -> Box:
    return track.find(b"mdia", b"minf", b"stbl")


def make_table(rows: ArrayLike, kind: str) -> bytes:
    """The body of a box that counts its rows and then lists them."""
    table = np.asarray(rows).astype(kind)
    return struct.pack(">4xI", len(table)) + table.tobytes()


def read_chunk_offsets(track: Box) -> NDArray[np.int64]:
    (box,) = find_sample_table(track).find_all(*_OFFSET_TYPES)
    count = int.from_bytes(box.body[4:8])
    return np.frombuffer(box.body, _OFFSET_TYPES[box.name], count, 8).astype(np.int64)


def write_chunk_offsets(track: Box, offsets: NDArray[np.int64], *, is_wide: bool) -> None:
    (box,) = find_sample_table(track).find_all(*_OFFSET_TYPES)
    box.name = b"co64" if is_wide else b"stco"
    box.body = make_table(offsets, _OFFSET_TYPES[box.name])
