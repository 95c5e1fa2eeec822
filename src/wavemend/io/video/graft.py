"""Putting new sound into a copy of an MP4 or MOV file whose every other box stays as it is.

FFmpeg's muxer would rebuild the file from what it understands, which leaves out cameras' data
tracks and tags, and edit lists that hide the end of a picture.
"""

import io
import math
import struct
from collections.abc import Iterator
from fractions import Fraction
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wavemend.io.formats.track import Track
from wavemend.io.video.boxes import (
    Box,
    Extent,
    find_sample_table,
    list_boxes,
    make_table,
    read_chunk_offsets,
    write_chunk_offsets,
)
from wavemend.io.video.encode import Sound

_CHUNK_SECONDS = 0.5  # of sound between pictures, so that a player need not seek to and fro
_COPY_BYTES = 2**22
_NORMAL_SPEED, _EMPTY_EDIT = 0x10000, -1
_LONGEST_NARROW = 2**31  # bytes of media, or ticks, that surely fit the 32-bit forms of the boxes


class Movie(NamedTuple):
    """An open file, its outermost boxes, its `moov` box, and the `trak` to replace in that."""

    file: BinaryIO
    boxes: list[Extent]
    moov: Box
    sound: Box


class _Piece(NamedTuple):
    file: BinaryIO
    start: int
    size: int


def read_movie(file: BinaryIO, track: Track) -> Movie | None:
    """None for a file that is in fragments, is not whole, or keeps the sound's delay in a tag."""
    boxes = list_boxes(file)
    try:
        (moov,) = (Box.read(file, box) for box in boxes if box.name == b"moov")
        tracks = moov.find_all(b"trak")
        (sound,) = (trak for trak in tracks if trak.find(b"tkhd").get("id") == track.id)
        offsets = np.concatenate([read_chunk_offsets(trak) for trak in tracks])
        sound.find(b"mdia", b"mdhd")
        timescale = moov.find(b"mvhd").get("timescale")
    except ValueError:
        return None
    is_inside = np.zeros(len(offsets), bool)
    for box in boxes:
        if box.name == b"mdat":
            is_inside |= (box.body <= offsets) & (offsets < box.end)
    is_plain = not moov.find_all(b"mvex") and b"iTunSMPB" not in bytes(moov)
    is_whole = timescale and is_inside.all() and len(read_chunk_offsets(sound))
    return Movie(file, boxes, moov, sound) if is_plain and is_whole else None


def graft(movie: Movie, sound: Sound, start: Fraction, out: BinaryIO) -> None:
    """Write `movie` with `sound` as its track, from `start` seconds on."""
    with sound.path.open("rb") as file:
        boxes = {box.name: box for box in list_boxes(file)}
        new = Box.read(file, boxes[b"moov"]).find(b"trak")
        chunks = _cut_into_chunks(new, file, sound.rate)
        pieces = list(_interleave(movie, chunks))
        _replace_track(movie, new, sound, start)
        size = sum(piece.size for piece in pieces)
        is_wide = size > _LONGEST_NARROW
        head = struct.pack(">I4sQ", 1, b"mdat", 16 + size)
        _move_chunks(movie, pieces, chunks, head_size=len(head), is_wide=is_wide)
        media = _list_media(movie)
        for box in movie.boxes:
            if box.name == b"moov":
                out.write(bytes(movie.moov))
            elif box == media[0]:
                out.write(head)
                for piece in pieces:
                    _copy(piece, out)
            elif box not in media:
                _copy(_Piece(movie.file, box.start, box.end - box.start), out)
        end = movie.boxes[-1].end  # Some cameras append data that is in no box.
        _copy(_Piece(movie.file, end, movie.file.seek(0, io.SEEK_END) - end), out)


def _list_media(movie: Movie) -> list[Extent]:
    return [box for box in movie.boxes if box.name == b"mdat"]


def _cut_into_chunks(track: Box, file: BinaryIO, rate: int) -> list[_Piece]:
    """Give a track whose samples lie in a row shorter chunks than FFmpeg did, and list them."""
    table = find_sample_table(track)
    listed = table.find(b"stsz").body
    same_size, count = struct.unpack_from(">II", listed, 4)
    seconds = track.find(b"mdia", b"mdhd").get("duration") / rate
    firsts = np.arange(0, count, math.ceil(count * _CHUNK_SECONDS / seconds))
    counts = np.diff(firsts, append=count)
    if same_size:
        sizes = same_size * counts
    else:
        sizes = np.add.reduceat(np.frombuffer(listed, ">u4", count, 12), firsts, dtype=np.int64)
    changes = np.flatnonzero(np.diff(counts, prepend=0))
    rows = np.column_stack([changes + 1, counts[changes], np.ones_like(changes)])
    table.find(b"stsc").body = make_table(rows, ">u4")
    starts = read_chunk_offsets(track)[0] + np.cumsum(sizes) - sizes
    return [_Piece(file, *place) for place in zip(starts.tolist(), sizes.tolist(), strict=True)]


def _interleave(movie: Movie, chunks: list[_Piece]) -> Iterator[_Piece]:
    """The old media in order, with `chunks` spread evenly over the places of the old sound."""
    others = [trak for trak in movie.moov.find_all(b"trak") if trak is not movie.sound]
    kept = {offset for trak in others for offset in read_chunk_offsets(trak).tolist()}
    old = set(read_chunk_offsets(movie.sound).tolist())
    passed = done = 0
    for box in _list_media(movie):
        starts = sorted(at for at in {box.body, *kept, *old} if box.body <= at < box.end)
        for start, end in zip(starts, [*starts[1:], box.end], strict=False):
            if start in old:
                passed += 1
                due = math.ceil(Fraction(passed * len(chunks), len(old)))
                yield from chunks[done:due]
                done = due
            if start in kept or start not in old:
                yield _Piece(movie.file, start, end - start)


def _replace_track(movie: Movie, new: Box, sound: Sound, start: Fraction) -> None:
    """The samples and their timing are new. Names, language, flags and references stay."""
    old, header = movie.sound, movie.moov.find(b"mvhd")
    find_sample_table(old).children = find_sample_table(new).children
    timing, new_timing = old.find(b"mdia", b"mdhd"), new.find(b"mdia", b"mdhd")
    timing.body = new_timing.body[:-4] + timing.body[-4:]  # which holds the language
    scale, samples = header.get("timescale"), timing.get("duration") - sound.delay
    wait, length = round(start * scale), math.ceil((samples - 0.5) * scale / sound.rate)
    edits = [(wait, _EMPTY_EDIT)] * (wait > 0) + [(length, sound.delay)]
    version = int(max(wait, length) >= _LONGEST_NARROW)
    rows = b"".join(struct.pack((">IiI", ">QqI")[version], *edit, _NORMAL_SPEED) for edit in edits)
    edit_list = Box(b"elst", struct.pack(">B3xI", version, len(edits)) + rows)
    old.children = [child for child in old.children if child.name != b"edts"]
    old.children.insert(old.children.index(old.find(b"mdia")), Box(b"edts", children=[edit_list]))
    old.find(b"tkhd").set("duration", wait + length)
    header.set("duration", max(header.get("duration"), wait + length))


def _move_chunks(
    movie: Movie, pieces: list[_Piece], chunks: list[_Piece], *, head_size: int, is_wide: bool
) -> None:
    """Point every track at the places that `pieces` will have, in one `mdat` box."""
    places, at = {}, 0
    for file, start, size in pieces:
        places[file, start], at = at, at + size
    tracks = movie.moov.find_all(b"trak")
    offsets: list[NDArray[np.int64]] = []
    for trak in tracks:
        if trak is movie.sound:
            own = [places[chunk.file, chunk.start] for chunk in chunks]
        else:
            own = [places[movie.file, start] for start in read_chunk_offsets(trak).tolist()]
        offsets.append(np.array(own, np.int64))
        write_chunk_offsets(trak, offsets[-1], is_wide=is_wide)  # which settles the size of `moov`
    before = movie.boxes[: movie.boxes.index(_list_media(movie)[0])]
    base = head_size + sum(
        len(bytes(movie.moov)) if box.name == b"moov" else box.end - box.start for box in before
    )
    for trak, relative in zip(tracks, offsets, strict=True):
        write_chunk_offsets(trak, base + relative, is_wide=is_wide)


def _copy(piece: _Piece, out: BinaryIO) -> None:
    piece.file.seek(piece.start)
    for done in range(0, piece.size, _COPY_BYTES):
        size = min(_COPY_BYTES, piece.size - done)
        if out.write(piece.file.read(size)) < size:
            raise OSError("the input got shorter while it was being read")
