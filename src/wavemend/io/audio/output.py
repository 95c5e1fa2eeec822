"""One output file: choosing its writer and its metadata, and making it appear atomically."""

import io
import re
import struct
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from wavemend.atomic import atomic_path
from wavemend.errors import WavemendError
from wavemend.io.audio.source import AudioSource
from wavemend.io.formats import flac
from wavemend.io.formats.chunk_writer import ChunkWriter
from wavemend.io.formats.chunks import Layout
from wavemend.io.formats.headers import Header
from wavemend.io.formats.limits import MAX_CHANNELS, MAX_RATE, check_limits
from wavemend.io.formats.markers import move_cue_sheet
from wavemend.io.formats.pcm import Quantiser
from wavemend.io.formats.speakers import flac_comments
from wavemend.io.formats.tags import (
    id3_chunk,
    info_chunk,
    portable_tags,
    vorbis_comments,
    warn_of_dropped,
)
from wavemend.io.targets import CHUNKED, VIDEOS, check_output, container_for, explain_write_errors
from wavemend.io.time_map import TimeMap

CHANNEL_LIMITS = {"flac": flac.MAX_CHANNELS, "mp3": 2, "m4a": 8, "opus": 8, "ogg": 255}
RATE_LIMITS = {"flac": flac.MAX_RATE, "ogg": 200_000}
_TIMED_COMMENT = re.compile(rb"(CUESHEET|CHAPTER\d+)=", re.IGNORECASE)


@dataclass
class Output:
    """A file to write, with the metadata of `source` if there is one.

    `quantiser` is None for a lossy format. Markers follow `times`. Both ways of writing return
    warnings.
    """

    path: Path
    rate: int
    channels: int
    frames: int
    quantiser: Quantiser | None
    source: AudioSource | None = None
    history: str = ""
    times: TimeMap = field(default_factory=TimeMap)
    _warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        check_output(self.path, inputs=[self.source.path] if self.source else [], force=True)
        check_limits(self.path, rate=self.rate, channels=self.channels, frames=self.frames)
        self._container = container = container_for(self.path)
        if self.frames == 0:
            raise WavemendError(f"There is no audio to write to {self.path}.")
        if self.channels > (most := CHANNEL_LIMITS.get(container, MAX_CHANNELS)):
            raise WavemendError(
                f"{self.path} can hold {most} channels, not {self.channels}. Write a .wav file."
            )
        if self.rate > (most := RATE_LIMITS.get(container, MAX_RATE)):
            raise WavemendError(
                f"{self.path} can hold {most:,} Hz, not {self.rate:,}. Write a .wav file."
            )
        if container == "flac" and self.rate >= 2**16 and self.rate % 10:
            raise WavemendError(f"{self.path} cannot hold {self.rate:,} Hz. Write a .wav file.")
        if container in VIDEOS:
            from wavemend.io.video.write import check_video

            check_video(self.source, self.path)

    def write_samples(self, audio: Iterable[np.ndarray]) -> list[str]:
        """Write blocks (channels, n)."""
        if self.quantiser and self._container in CHUNKED:
            return self.write_bytes(map(self.quantiser.to_bytes, audio))
        with self._scratch() as scratch:
            if self.quantiser and self._container == "flac":
                self._write_flac(scratch, audio, self.quantiser)
            elif self._container in VIDEOS:
                self._write_video(scratch, audio)
            else:
                self._write_through_codec(scratch, audio)
        return self._warnings

    def write_bytes(self, audio: Iterable[bytes]) -> list[str]:
        """Write encoded frames to a WAV or AIFF file."""
        writer = self._chunk_writer()
        if self.path.suffix.lower() == ".rf64":
            writer.become_rf64()
        with self._scratch() as scratch, scratch.open("wb") as out:
            self._warnings += writer.write(out, audio)
        return self._warnings

    @property
    def _speakers(self) -> int:
        """The channel mask. Mono and stereo go without, for the sake of older programs."""
        return self.source.speakers if self.source and self.channels > 2 else 0

    @contextmanager
    def _scratch(self) -> Iterator[Path]:
        with explain_write_errors(self.path), atomic_path(self.path) as scratch:
            yield scratch
        if self.quantiser:
            self._warnings += self.quantiser.warnings

    def _chunk_writer(self) -> ChunkWriter:
        assert self.quantiser
        encoding, source = self.quantiser.encoding, self.source
        if source and (layout := source.layout_for(self._container)):
            writer = ChunkWriter(source.file, layout, encoding=encoding, frames=self.frames)
            writer.add_history(self.history)
            if self.times:
                self._warn_of_unmoved(writer.move_markers(self.times))
            self._warn_of_markers(any(map(layout.find, (b"cue ", b"smpl", b"MARK"))))
            return writer
        magic, form = (b"RIFF", b"WAVE") if self._container == "wav" else (b"FORM", b"AIFF")
        blank = Layout(magic, form, Header(self.rate, self.channels, None, self._speakers))
        writer = ChunkWriter(io.BytesIO(), blank, encoding=encoding, frames=self.frames)
        if (tags := self._portable_tags()) and blank.is_aiff:
            writer.add_chunk(b"ID3 ", id3_chunk(tags))
        elif tags:
            writer.add_chunk(b"LIST", info_chunk(tags))
        return writer

    def _write_flac(self, path: Path, audio: Iterable[np.ndarray], quantiser: Quantiser) -> None:
        if self.source and self.source.flac:
            blocks, id3 = self.source.flac.blocks, self.source.flac.id3
            self._warn_of_markers(any(block.kind == flac.CUESHEET for block in blocks))
            if self.times:
                blocks = list(map(self._move_flac_block, blocks))
        else:
            comments = vorbis_comments(self._portable_tags())
            comments |= flac_comments(self._speakers, self.channels)
            blocks, id3 = [flac.comment_block(comments)], b""
        bits = quantiser.encoding.bits
        head = flac.FlacHead(self.rate, self.channels, bits, self.frames, blocks, id3)
        flac.write_flac(path, map(quantiser.to_int32, audio), head)

    def _write_video(self, path: Path, audio: Iterable[np.ndarray]) -> None:
        from wavemend.io.video.write import write_video

        assert self.source
        self._warnings += write_video(
            self.source, path, audio, frames=self.frames, quantiser=self.quantiser
        )

    def _write_through_codec(self, path: Path, audio: Iterable[np.ndarray]) -> None:
        from wavemend.io.formats import lossy

        rate, channels, container = self.rate, self.channels, self._container
        native = lossy.native_tags(self.source.path, container) if self.source else None
        tags = {} if native else self._portable_tags()
        if self.quantiser:
            lossy.write_alac(path, audio, rate=rate, channels=channels, quantiser=self.quantiser)
        else:
            self._warnings += lossy.write_lossy(
                path, audio, rate=rate, channels=channels, tags=tags
            )
        kind = "alac" if self.quantiser else container
        self._warnings += lossy.layout_warnings(kind, channels=channels, speakers=self._speakers)
        if native:
            lossy.copy_tags(native, path)
            if self.times and any(
                str(key).upper().startswith("CHAP") for key, *_ in native.items()
            ):
                self._warn_of_unmoved(["chapters"])

    def _move_flac_block(self, block: flac.MetadataBlock) -> flac.MetadataBlock:
        if block.kind == flac.COMMENT and _TIMED_COMMENT.search(block.body):
            self._warn_of_unmoved(["the cue sheet or chapters in the comments"])
        if block.kind != flac.CUESHEET:
            return block
        try:
            self._warnings += move_cue_sheet(body := bytearray(block.body), self.times)
        except struct.error:
            self._warn_of_unmoved(["the broken cue sheet"])
            return block
        return block._replace(body=bytes(body))

    def _portable_tags(self) -> dict[str, str]:
        if self.source is None:
            return {}
        tags, dropped = portable_tags(self.source, self._container)
        if self._speakers and self._container == "aiff":
            dropped.append("speaker positions")
        self._warnings += warn_of_dropped(dropped)
        return tags

    def _warn_of_unmoved(self, names: list[str]) -> None:
        if names:
            self._warnings.append(
                f"The length changed, but the times in these were left: {', '.join(names)}."
            )

    def _warn_of_markers(self, has_markers: bool) -> None:
        if has_markers and not self.times and self.source and self.frames != self.source.frames:
            self._warnings.append("The length changed, but markers were left at their old times.")
