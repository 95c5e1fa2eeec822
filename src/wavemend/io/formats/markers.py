"""Moving cue points, regions, loops and cue sheets with the audio when its length changes.

Each function changes a chunk's body in place, and raises `struct.error` if it is cut short.
"""

import struct
from collections.abc import Iterator, Mapping

from wavemend.io.time_map import TimeMap
from wavemend.spans import Span

MOVABLE_CHUNKS = (b"cue ", b"LIST", b"plst", b"smpl", b"MARK")

_CUE_POINT = "I16xI"  # its number, fields that playlists use, and its frame
_CUE_SIZE = _LOOP_SIZE = 24
_SAMPLER_HEAD, _SEGMENT_SIZE = 36, 12
# RFC 9639, Sec. 8.7.
_SHEET_FLAGS, _SHEET_HEAD, _TRACK_SIZE, _INDEX_SIZE = 136, 396, 36, 12
_IS_CD, _CD_SECTOR = 0x80, 588


def read_cue_points(body: bytes | bytearray, order: str) -> dict[int, int]:
    """The frame of each cue point of a `cue ` chunk, by its number."""
    if not body:
        return {}
    point = struct.Struct(order + _CUE_POINT)
    (count,) = struct.unpack_from(f"{order}I", body)
    return dict(point.unpack_from(body, 4 + index * point.size) for index in range(count))


def find_entries(body: bytes | bytearray, order: str) -> Iterator[tuple[bytes, Span]]:
    """The name and place of each description of a cue point, if this `LIST` chunk holds those."""
    at = 4
    while body.startswith(b"adtl") and at + 8 <= len(body):
        name, size = struct.unpack_from(f"{order}4sI", body, at)
        yield name, Span(at + 8, at + 8 + size)
        at += 8 + size
        if size % 2 and body[at : at + 1] == b"\0":  # some writers forget this padding
            at += 1


def move_chunk(
    name: bytes, body: bytearray, order: str, cues: Mapping[int, int], times: TimeMap
) -> None:
    """`name` is one of `MOVABLE_CHUNKS`, and `cues` the file's cue points before the move."""
    number = struct.Struct(f"{order}I")

    def move_length(at: int) -> None:
        """A cue point's number stands at `at`, and a length after it."""
        cue, length = struct.unpack_from(f"{order}II", body, at)
        if cue in cues:
            moved = times.place_span(Span(cues[cue], cues[cue] + length))
            number.pack_into(body, at + 4, moved.length)

    if name == b"MARK":
        _move_aiff_markers(body, times)
    elif name == b"cue ":
        _move_cue_points(body, order, times)
    elif name == b"smpl":
        _move_loops(body, order, times)
    elif name == b"plst":
        for index in range(*number.unpack_from(body)):
            move_length(4 + index * _SEGMENT_SIZE)
    else:
        for kind, entry in find_entries(body, order):
            if kind == b"ltxt":
                move_length(entry.start)


def move_cue_sheet(body: bytearray, times: TimeMap) -> list[str]:
    """Move FLAC's tracks and their index points. Returns warnings."""
    at, offsets = _SHEET_HEAD, []
    for _ in range(*struct.unpack_from("B", body, _SHEET_HEAD - 1)):
        track, indices = struct.unpack_from(f">Q{_TRACK_SIZE - 9}xB", body, at)
        offsets.append(moved := times.place(track))
        struct.pack_into(">Q", body, at, moved)
        at += _TRACK_SIZE
        for _ in range(indices):
            offsets.append(times.place(track + struct.unpack_from(">Q", body, at)[0]))
            struct.pack_into(">Q", body, at, offsets[-1] - moved)
            at += _INDEX_SIZE
    if body[_SHEET_FLAGS] & _IS_CD and any(offset % _CD_SECTOR for offset in offsets):
        body[_SHEET_FLAGS] -= _IS_CD
        return ["The tracks have left the CD sectors, so the cue sheet is not marked as a CD's."]
    return []


def _move_cue_points(body: bytearray, order: str, times: TimeMap) -> None:
    for index in range(*struct.unpack_from(f"{order}I", body)):
        at = 4 + index * _CUE_SIZE
        position, frame = struct.unpack_from(f"{order}4xI12xI", body, at)
        struct.pack_into(f"{order}I", body, at + 20, times.place(frame))
        # Editors repeat the frame here, or leave 0, or count the points.
        if position == frame:
            struct.pack_into(f"{order}I", body, at + 4, times.place(frame))


def _move_loops(body: bytearray, order: str, times: TimeMap) -> None:
    for index in range(*struct.unpack_from(f"{order}I", body, _SAMPLER_HEAD - 8)):
        at = _SAMPLER_HEAD + index * _LOOP_SIZE + 8
        first, last = struct.unpack_from(f"{order}II", body, at)
        start, stop = times.place_span(Span(first, last + 1))
        struct.pack_into(f"{order}II", body, at, start, max(start, stop - 1))


def _move_aiff_markers(body: bytearray, times: TimeMap) -> None:
    """Loops and comments refer to these by number, and so move with them."""
    at = 2
    for _ in range(*struct.unpack_from(">H", body)):
        frame, name_length = struct.unpack_from(">2xIB", body, at)
        struct.pack_into(">I", body, at + 2, times.place(frame))
        at += 8 + name_length - name_length % 2
