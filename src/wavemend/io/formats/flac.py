"""FLAC's metadata blocks (RFC 9639), and writing a FLAC file that carries given ones."""

import shutil
import struct
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from wavemend.errors import WavemendError
from wavemend.io.formats.sndfile import encode_to_scratch
from wavemend.io.formats.speakers import flac_mask

STREAMINFO, PADDING, APPLICATION, SEEKTABLE, COMMENT, CUESHEET, PICTURE = range(7)
SUBTYPES = {8: "PCM_S8", 16: "PCM_16", 24: "PCM_24"}
MAX_CHANNELS, MAX_RATE = 8, 655_350
MAX_BLOCKS = 10_000


class MetadataBlock(NamedTuple):
    kind: int
    body: bytes


class FlacHead(NamedTuple):
    """All that precedes the audio. `frames` is 0 when unknown; `id3` is a tag before the magic."""

    rate: int
    channels: int
    bits: int
    frames: int
    blocks: list[MetadataBlock]
    id3: bytes

    @property
    def speakers(self) -> int:
        comments = next((body for kind, body in self.blocks if kind == COMMENT), b"")
        return flac_mask(comments, self.channels)


def read_flac_head(file: BinaryIO, path: Path) -> FlacHead | None:
    """Parse up to the first audio frame, where `file` is left; None if it is not FLAC."""
    file.seek(0)
    start, id3_size = file.read(10), 0
    if start.startswith(b"ID3"):
        id3_size = 10 + sum((byte & 127) << 7 * i for i, byte in enumerate(start[:5:-1]))
    file.seek(id3_size)
    if file.read(4) != b"fLaC":
        return None
    file.seek(0)
    id3 = file.read(id3_size + 4)[:-4]
    blocks = _read_blocks(file)
    if not blocks or blocks[0].kind != STREAMINFO or len(blocks[0].body) < 34:
        raise WavemendError(f"{path} cannot be read: its FLAC header is broken. Find another copy.")
    packed = int.from_bytes(blocks[0].body[10:18])
    rate, channels, bits = packed >> 44, (packed >> 41 & 7) + 1, (packed >> 36 & 31) + 1
    return FlacHead(rate, channels, bits, packed % 2**36, blocks, id3)


def _read_blocks(file: BinaryIO) -> list[MetadataBlock] | None:
    blocks: list[MetadataBlock] = []
    while len(blocks) < MAX_BLOCKS and len(head := file.read(4)) == 4:
        blocks.append(MetadataBlock(head[0] & 127, file.read(int.from_bytes(head[1:]))))
        if head[0] & 128:
            return blocks
    return None


def comment_block(comments: Mapping[str, str]) -> MetadataBlock:
    def prefix_length(text: str) -> bytes:
        raw = text.encode(errors="replace")
        return struct.pack("<I", len(raw)) + raw

    entries = [prefix_length(f"{key}={value}") for key, value in comments.items()]
    return MetadataBlock(
        COMMENT, prefix_length("wavemend") + struct.pack("<I", len(entries)) + b"".join(entries)
    )


def write_flac(path: Path, words: Iterable[np.ndarray], head: FlacHead) -> None:
    """Encode int32 `words` (n, channels) under `head`, less what describes the old frames."""
    format = {"format": "FLAC", "subtype": SUBTYPES[head.bits]}
    with (
        encode_to_scratch(words, path.parent, head.rate, head.channels, **format) as plain,
        path.open("wb") as out,
    ):
        plain.seek(4)
        fresh = _read_blocks(plain) or []
        kept = fresh[:1] + [old for old in head.blocks if old.kind not in (STREAMINFO, SEEKTABLE)]
        out.write(head.id3 + b"fLaC")
        for number, (kind, body) in enumerate(kept, start=1):
            out.write(bytes([kind + 128 * (number == len(kept))]) + len(body).to_bytes(3) + body)
        shutil.copyfileobj(plain, out)
