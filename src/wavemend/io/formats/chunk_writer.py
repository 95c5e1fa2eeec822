"""Writing WAV, RF64 and AIFF files around new audio, with every other chunk kept in order."""

import hashlib
import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import BinaryIO

import numpy as np

from wavemend.errors import WavemendError
from wavemend.io.formats.chunks import LARGE_MAGICS, SEE_DS64, Chunk, Layout
from wavemend.io.formats.headers import build_comm, build_fmt
from wavemend.io.formats.markers import MOVABLE_CHUNKS, move_chunk, read_cue_points
from wavemend.io.formats.pcm import Encoding
from wavemend.io.time_map import TimeMap

MAX_RIFF_SIZE = 0xFFFFFFFE
DS64_SIZE = 28
BEXT_FIXED_SIZE = 602  # the coding history follows (EBU Tech 3285)
AIFC_VERSION = bytes.fromhex("a2805140")
COPY_SIZE = 1 << 20
# RF64's markers, a broadcast cart's timers, and a peak envelope.
TIMED_CHUNKS = (b"r64m", b"cart", b"levl")


@dataclass
class _OutputChunk:
    """A chunk of the output, whose body is either new or a stretch of the template."""

    name: bytes
    body: bytes | Chunk

    @property
    def size(self) -> int:
        return len(self.body) if isinstance(self.body, bytes) else self.body.size


class ChunkWriter:
    """Writes a file laid out like `layout`, whose chunks are read from `template`."""

    def __init__(
        self, template: BinaryIO, layout: Layout, *, encoding: Encoding, frames: int
    ) -> None:
        self._template, self._layout = template, replace(layout)
        self._encoding, self._frames = encoding, frames
        self._audio_size = frames * layout.header.channels * encoding.width
        self._parts = [_OutputChunk(chunk.name, chunk) for chunk in layout.chunks]
        # Of the audio chunk, only what precedes the samples is taken over.
        self._audio = self._require(layout.audio_name, layout.audio)
        if isinstance(whole := self._audio.body, Chunk):
            self._audio.body = whole._replace(size=layout.audio.offset - whole.offset)
        if layout.is_aiff and self._audio.size < 8:
            self._audio.body = bytes(8)
        if encoding != layout.header.encoding:
            self._describe_encoding()

    def add_chunk(self, name: bytes, body: bytes) -> None:
        self._parts.append(_OutputChunk(name, body))

    def add_history(self, text: str) -> None:
        """Add a line (EBU R 98) to the coding history, if the file keeps one."""
        bext = self._find(b"bext")
        if bext is None or bext.size < BEXT_FIXED_SIZE:
            return
        rate, channels, *_ = self._layout.header
        mode = {1: "mono", 2: "stereo"}.get(channels, "multitrack")
        line = f"A=PCM,F={rate},W={self._encoding.bits},M={mode},T={' '.join(text.split())}\r\n"
        old = self._body(bext)
        history = old[BEXT_FIXED_SIZE:].split(b"\0")[0]
        if history and not history.endswith(b"\n"):
            history += b"\r\n"
        new = old[:BEXT_FIXED_SIZE] + history + line.encode("ascii", "backslashreplace")
        bext.body = new.ljust(max(len(old), len(new) + len(new) % 2), b"\0")

    def move_markers(self, times: TimeMap) -> list[str]:
        """Returns the names of the chunks whose times are left as they were."""
        order, cue = self._layout.order, self._find(b"cue ")
        try:
            cues = read_cue_points(self._body(cue) if cue else b"", order)
        except struct.error:
            cues = {}
        left = [part.name for part in self._parts if part.name in TIMED_CHUNKS]
        for part in self._parts:
            if part.name in MOVABLE_CHUNKS:
                try:
                    move_chunk(part.name, body := bytearray(self._body(part)), order, cues, times)
                    part.body = bytes(body)
                except struct.error:
                    left.append(part.name)
        return [f"chunk {name.decode().strip()!r}" for name in left]

    def write(self, out: BinaryIO, audio: Iterable[bytes]) -> list[str]:
        """Write the file, given its audio in whole frames. Returns warnings."""
        self._state_lengths()
        layout, offsets = self._layout, dict[bytes, int]()
        is_large = layout.magic in LARGE_MAGICS
        digest, peaks = hashlib.md5(usedforsecurity=False), _Peaks(layout.header.channels)
        md5_part, peak_part = self._find(b"MD5 "), self._find(b"PEAK")
        out.write(self._head(layout.magic, SEE_DS64 if is_large else self._form_size()))
        out.write(layout.form)
        for part in self._parts:
            size = self._size(part)
            deferred = part is self._audio and is_large
            deferred &= size > MAX_RIFF_SIZE or not layout.literal_size
            out.write(self._head(part.name, SEE_DS64 if deferred else size))
            offsets.setdefault(part.name, out.tell())
            out.writelines(self._pieces(part.body))
            for block in audio if part is self._audio else ():
                out.write(block)
                if md5_part:
                    digest.update(block)
                if peak_part:
                    peaks.update(self._encoding.decode(block, layout.header.channels))
            out.write(bytes(size % 2))
        out.writelines(self._pieces(layout.tail))
        if peak_part and peak_part.size >= 8 + 8 * layout.header.channels:
            out.seek(offsets[b"PEAK"] + 8)  # past the version and the time stamp
            out.write(peaks.pack(layout.order))
        if md5_part and md5_part.size == digest.digest_size:
            out.seek(offsets[b"MD5 "])
            return self._write_md5(out, digest.digest(), self._body(md5_part))
        return []

    def _write_md5(self, out: BinaryIO, digest: bytes, stored: bytes) -> list[str]:
        """Write the digest in the byte order of the old one, by default BWF MetaEdit's reversed."""
        original = hashlib.md5(usedforsecurity=False)
        for piece in self._pieces(self._layout.audio):
            original.update(piece)
        out.write(digest if stored == original.digest() else digest[::-1])
        if original.digest() in (stored, stored[::-1]):
            return []
        return ["The input's audio did not match its MD5 chunk. The output's does."]

    def _describe_encoding(self) -> None:
        layout, encoding = self._layout, self._encoding
        rate, channels, _, speakers = layout.header
        description = self._require(layout.header_name, b"")
        if layout.is_aiff:
            if encoding.kind == "float":
                layout.form = b"AIFC"
                if self._find(b"FVER") is None:
                    self._parts.insert(0, _OutputChunk(b"FVER", AIFC_VERSION))
            description.body = build_comm(rate, channels, encoding, layout.form)
        else:
            description.body = build_fmt(rate, channels, encoding, speakers)
            if encoding.kind == "float":
                self._require(b"fact", bytes(4))

    def _state_lengths(self) -> None:
        layout = self._layout
        if self._form_size() > MAX_RIFF_SIZE:
            self.become_rf64()
        count = struct.pack(f"{layout.order}I", min(self._frames, SEE_DS64))
        if layout.is_aiff:
            self._overwrite(b"COMM", 2, count)
        elif self._audio_size != layout.audio.size or self._encoding != layout.header.encoding:
            self._overwrite(b"fact", 0, count)
        if layout.magic in LARGE_MAGICS:
            if self._find(b"ds64") is None:
                self._parts.insert(0, _OutputChunk(b"ds64", b""))
            ds64 = self._require(b"ds64", b"")
            ds64.body = self._body(ds64).ljust(DS64_SIZE, b"\0")
            sizes = struct.pack("<3Q", self._form_size(), self._audio_size, self._frames)
            self._overwrite(b"ds64", 0, sizes)

    def become_rf64(self) -> None:
        if self._layout.magic in LARGE_MAGICS:
            return
        if self._layout.magic != b"RIFF":
            raise WavemendError("AIFF and big-endian WAV cannot pass 4 GB or be RF64. Write FLAC.")
        self._layout.magic, self._layout.literal_size = b"RF64", False
        first = self._parts[0]
        if first.name == b"JUNK" and first.size >= DS64_SIZE:  # room reserved for this very case
            first.name, first.body = b"ds64", bytes(first.size)

    def _overwrite(self, name: bytes, at: int, field: bytes) -> None:
        if part := self._find(name):
            body = self._body(part)
            part.body = body[:at] + field + body[at + len(field) :]

    def _find(self, name: bytes) -> _OutputChunk | None:
        return next((part for part in self._parts if part.name == name), None)

    def _require(self, name: bytes, body: bytes | Chunk) -> _OutputChunk:
        """The part of this name; a missing one is added just before the audio."""
        part = self._find(name)
        if part is None:
            part, audio = _OutputChunk(name, body), self._find(self._layout.audio_name)
            self._parts.insert(self._parts.index(audio) if audio else len(self._parts), part)
        return part

    def _size(self, part: _OutputChunk) -> int:
        return part.size + (self._audio_size if part is self._audio else 0)

    def _form_size(self) -> int:
        chunks = sum(8 + size + size % 2 for size in map(self._size, self._parts))
        return 4 + chunks + (self._layout.tail.size if self._layout.counts_tail else 0)

    def _head(self, name: bytes, size: int) -> bytes:
        return struct.pack(f"{self._layout.order}4sI", name, size)

    def _body(self, part: _OutputChunk) -> bytes:
        return b"".join(self._pieces(part.body))

    def _pieces(self, body: bytes | Chunk) -> Iterator[bytes]:
        if isinstance(body, bytes):
            yield body
            return
        for at in range(body.offset, body.end, COPY_SIZE):
            yield Chunk(body.name, at, min(COPY_SIZE, body.end - at)).read(self._template)


class _Peaks:
    """Each channel's largest magnitude and the first frame that has it."""

    def __init__(self, channels: int) -> None:
        self._values, self._positions = np.zeros(channels), np.zeros(channels, np.int64)
        self._seen = 0

    def update(self, samples: np.ndarray) -> None:
        for channel, magnitudes in enumerate(np.abs(samples)):
            if not magnitudes.max() <= self._values[channel]:  # Louder, or NaN.
                finite = np.nan_to_num(magnitudes, posinf=0.0)
                if finite[at := finite.argmax()] > self._values[channel]:
                    self._values[channel], self._positions[channel] = finite[at], self._seen + at
        self._seen += samples.shape[1]

    def pack(self, order: str) -> bytes:
        values = self._values.clip(max=np.finfo(np.float32).max)
        pairs = zip(values, self._positions.clip(max=SEE_DS64), strict=True)
        return b"".join(struct.pack(f"{order}fI", *pair) for pair in pairs)
