"""Finding the chunks and the audio in WAV, RIFX, RF64 and AIFF files, also in broken ones."""

import io
import struct
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, NamedTuple

from wavemend.errors import WavemendError
from wavemend.io.formats.headers import Header, parse_comm, parse_fmt
from wavemend.io.formats.limits import check_limits
from wavemend.io.formats.pcm import ByteOrder

LARGE_MAGICS = (b"RF64", b"BW64")
WAVE_MAGICS = (b"RIFF", b"RIFX", *LARGE_MAGICS)
SEE_DS64 = 0xFFFFFFFF
MAX_CHUNKS = 10_000
MAX_PADDING = 4096  # more than this after the audio, and neither chunk nor tag, is more audio
TAG_MAGICS = (b"ID3", b"TAG", b"APETAGEX")
SCAN_SIZE = 1 << 20


class Chunk(NamedTuple):
    """Where a chunk's body lies in its file."""

    name: bytes
    offset: int
    size: int

    @property
    def end(self) -> int:
        return self.offset + self.size

    def read(self, file: BinaryIO) -> bytes:
        file.seek(self.offset)
        return file.read(self.size)


@dataclass
class Layout:
    """The structure of a chunked file.

    `audio` spans the samples alone, without the preamble of an `SSND` chunk. `tail` is whatever
    follows the last chunk, and `counts_tail` says that the size at the file's start includes it.
    `literal_size` says that the audio chunk does not defer to `ds64`, and `is_unfinished` that its
    size was never written.
    """

    magic: bytes
    form: bytes
    header: Header = field(default=Header(0, 0, None))
    chunks: list[Chunk] = field(default_factory=list)
    audio: Chunk = field(default=Chunk(b"", 0, 0))
    tail: Chunk = field(default=Chunk(b"", 0, 0))
    counts_tail: bool = False
    literal_size: bool = False
    is_unfinished: bool = False
    warnings: list[str] = field(default_factory=list)

    @property
    def is_aiff(self) -> bool:
        return self.magic == b"FORM"

    @property
    def order(self) -> ByteOrder:
        return ">" if self.magic in (b"FORM", b"RIFX") else "<"

    @property
    def audio_name(self) -> bytes:
        return b"SSND" if self.is_aiff else b"data"

    @property
    def header_name(self) -> bytes:
        return b"COMM" if self.is_aiff else b"fmt "

    def find(self, name: bytes) -> Chunk | None:
        return next((chunk for chunk in self.chunks if chunk.name == name), None)


def read_layout(file: BinaryIO, path: Path) -> Layout | None:
    """The layout of a WAV or AIFF file, or None for any other kind."""
    file.seek(0)
    start = file.read(12)
    magic, form = start[:4], start[8:]
    is_wave = magic in WAVE_MAGICS and form == b"WAVE"
    if not is_wave and not (magic == b"FORM" and form in (b"AIFF", b"AIFC")):
        return None
    parser = _LayoutParser(file, path, Layout(magic, form))
    try:
        return parser.parse()
    except struct.error as error:
        raise parser.header_error("its header is cut short") from error


class _LayoutParser:
    def __init__(self, file: BinaryIO, path: Path, layout: Layout) -> None:
        self.file, self.path, self.layout = file, path, layout
        self.length = file.seek(0, io.SEEK_END)
        self.stated_length = self.missing_bytes = 0

    def header_error(self, cause: str) -> WavemendError:
        return WavemendError(
            f"{self.path} cannot be read: {cause}. Import it into an editor as raw audio."
        )

    def parse(self) -> Layout:
        layout = self.layout
        (form_size,) = struct.unpack(f"{layout.order}I", self._peek(4, 4))
        if layout.magic in LARGE_MAGICS and self._peek(12, 4) == b"ds64":
            (form_size,) = struct.unpack("<Q", self._peek(20, 8))
        self.stated_length = 0 if form_size == SEE_DS64 else 8 + form_size
        layout.counts_tail = self.stated_length == self.length
        self._walk()
        description, audio = layout.find(layout.header_name), layout.find(layout.audio_name)
        if description is None or audio is None:
            absent = layout.audio_name if description else layout.header_name
            raise self.header_error(f"it has no '{absent.decode()}' chunk")
        body = self._peek(description.offset, min(description.size, 64))
        if layout.is_aiff:
            layout.header = parse_comm(body, layout.form)
            layout.audio = self._sound_data(audio, frames=int.from_bytes(body[2:6]))
        else:
            layout.header, layout.audio = parse_fmt(body, layout.order), audio
        self._check_length()
        return layout

    def _walk(self) -> None:
        layout, at = self.layout, 12
        while at + 8 <= self.length:
            chunk, past_audio = self._chunk_at(at), layout.find(layout.audio_name)
            if chunk.name == layout.audio_name and not past_audio:
                chunk = self._measure_audio(chunk)
            elif chunk.end > self.length or (past_audio and not self._is_chunk(at)):
                break
            layout.chunks.append(chunk)
            if len(layout.chunks) > MAX_CHUNKS:
                raise self.header_error(f"it has more than {MAX_CHUNKS:,} chunks")
            at = self._after(chunk)
        layout.tail = Chunk(b"", at, max(0, self.length - at))

    def _measure_audio(self, chunk: Chunk) -> Chunk:
        """The audio chunk with its true size, which a recorder that died never wrote down."""
        ds64 = self.layout.find(b"ds64")
        self.layout.literal_size = chunk.size != SEE_DS64
        if ds64 and chunk.size in (0, SEE_DS64):
            chunk = chunk._replace(size=struct.unpack("<Q", self._peek(ds64.offset + 8, 8))[0])
        if chunk.end > self.length:
            # Programs that write to a pipe put a number near 2³¹ or 2³² for an unknown size.
            self.layout.is_unfinished = not ds64 and (chunk.size + 2**24) % 2**31 < 2**24 + 256
            self.missing_bytes = 0 if self.layout.is_unfinished else chunk.end - self.length
        elif self._audio_continues(chunk):
            self.layout.is_unfinished = True
        else:
            return chunk
        return chunk._replace(size=self.length - chunk.offset)

    def _audio_continues(self, chunk: Chunk) -> bool:
        at = self._after(chunk)
        if at >= self.length or self._chunks_follow(at):
            return False
        if chunk.size <= (8 if self.layout.is_aiff else 0):
            return True
        if self.layout.counts_tail:
            return False  # the header knows the file's length, so it was finished
        return not self._is_trailer(at)

    def _chunks_follow(self, at: int) -> bool:
        """Whether chunks stand here, and not audio that happens to spell the start of one."""
        if not self._is_chunk(at):
            return False
        if self._chunk_at(at).end <= self.stated_length:
            return True
        for _ in range(MAX_CHUNKS):
            if not self._is_chunk(at):
                break
            at = self._after(self._chunk_at(at))
        return at <= self.length + 1 and self._is_trailer(at)

    def _is_trailer(self, at: int) -> bool:
        """Whether the rest of the file is a little junk, a tag, or nothing but zeros."""
        if self.length - at <= MAX_PADDING or self._peek(at, 8).startswith(TAG_MAGICS):
            return True
        blocks = (self._peek(start, SCAN_SIZE) for start in range(at, self.length, SCAN_SIZE))
        return all(block.count(0) == len(block) for block in blocks)

    def _chunk_at(self, at: int) -> Chunk:
        name, size = struct.unpack(f"{self.layout.order}4sI", self._peek(at, 8))
        return Chunk(name, at + 8, size)

    def _after(self, chunk: Chunk) -> int:
        """Where the next chunk starts. Some writers forget the byte that pads an odd size."""
        padded = chunk.end + chunk.size % 2
        return chunk.end if self._is_chunk(chunk.end) and not self._is_chunk(padded) else padded

    def _is_chunk(self, at: int) -> bool:
        """Whether a printable name and a believable size stand here, even if the body is cut."""
        head = self._peek(at, 8)
        if len(head) < 8 or not all(32 <= byte < 127 for byte in head[:4]):
            return False
        chunk = self._chunk_at(at)
        return chunk.end <= self.length or chunk.size < 2**24

    def _sound_data(self, chunk: Chunk, frames: int) -> Chunk:
        """The samples of an `SSND` chunk, which may have filler on both sides of them."""
        (filler,) = struct.unpack(">I", self._peek(chunk.offset, 4))
        size = max(0, chunk.size - 8 - filler)
        header = self.layout.header
        if header.encoding and frames and not self.layout.is_unfinished:
            stated = frames * header.channels * header.encoding.width
            self.missing_bytes, size = max(0, stated - size), min(size, stated)
        return Chunk(chunk.name, chunk.end if size == 0 else chunk.offset + 8 + filler, size)

    def _check_length(self) -> None:
        rate, channels, encoding, _ = self.layout.header
        frame_size = max(1, channels * encoding.width) if encoding else 0
        claimed = (self.layout.audio.size + self.missing_bytes) // frame_size if encoding else 0
        check_limits(self.path, rate=rate, channels=channels, frames=claimed)
        if self.layout.is_unfinished:
            self.layout.warnings.append(
                f"The header of {self.path} was never finished; the file was read to its end."
            )
        elif self.missing_bytes:
            self.layout.warnings.append(
                f"{self.path} is truncated, {self.missing_bytes:,} bytes of audio short of what "
                "its header says; it was read as far as it goes."
            )

    def _peek(self, at: int, size: int) -> bytes:
        return Chunk(b"", at, size).read(self.file)
