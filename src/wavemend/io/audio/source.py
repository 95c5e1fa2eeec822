"""An open recording, of which any stretch can be read without holding the rest in memory."""

import tempfile
import threading
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import BinaryIO, Self

import numpy as np
import soundfile as sf

from wavemend.errors import WavemendError, warn_caller
from wavemend.io.formats.chunks import Chunk, Layout, read_layout
from wavemend.io.formats.flac import FlacHead, read_flac_head
from wavemend.io.formats.limits import check_limits
from wavemend.io.formats.pcm import Encoding, floating, signed
from wavemend.io.formats.sndfile import reaches_its_end
from wavemend.io.formats.track import Track, require_track
from wavemend.io.stand_ins import is_stand_in
from wavemend.io.targets import CHUNKED, VIDEOS, container_for, nearest_encoding
from wavemend.io.video.codecs import lossless_encoding

BLOCK_SAMPLES = 1 << 18  # over all channels
# Every call to libsndfile seeks in a FLAC file, so short reads in a row share a longer one.
FLAC_READ_AHEAD = 1 << 15


class AudioSource:
    """A recording on disk. Use it as a context manager.

    Attributes:
        path, rate, channels, frames: What it is.
        warnings: What was wrong with the file, such as a missing end.
        speakers: The channel mask, as in a WAV file, or 0 if the file gives none.
        encoding: How its samples are stored or, for a lossy file, decoded.
        codec, is_lossy: FFmpeg's name for its codec, if FFmpeg decoded it, and the codec's kind.
        track: Its place in its container, if FFmpeg decoded it.
        file, layout, flac: The open file, and its structure if it is WAV, AIFF or FLAC.
    """

    rate: int
    channels: int
    frames: int
    encoding: Encoding

    def __init__(self, path: Path, track: int | None = None) -> None:
        self.path, self._wanted_track = path, track
        self.track: Track | None = None
        self.warnings: list[str] = []
        self.codec, self.is_lossy = "", False
        self.speakers = 0
        self._lock = threading.Lock()
        self._seekable_flac: sf.SoundFile | None = None
        self._flac_start, self._flac_words = 0, np.zeros((0, 0), np.int32)
        self._resources = ExitStack()
        try:
            self._open()
        except BaseException as error:
            self.close()
            if isinstance(error, OSError):
                raise self._read_error(error) from error
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._resources.close()

    @property
    def step(self) -> float:
        """One quantisation step; 0 for float and lossy audio."""
        return self.encoding.step

    def read(self, start: int, stop: int) -> np.ndarray:
        """Frames [start, stop), or as many of them as exist, as float64 (channels, n)."""
        if start < 0:
            raise IndexError(f"frame {start} lies before the recording")
        stop = min(stop, self.frames)
        if stop <= start:
            return np.zeros((self.channels, 0))
        with self._lock:
            if self._seekable_flac and (samples := self._read_flac(start, stop)) is not None:
                return samples
        return self.encoding.decode(self.read_bytes(start, stop), self.channels)

    def read_bytes(self, start: int, stop: int) -> bytes:
        """Frames [start, stop) as a WAV or AIFF file stores them."""
        frame_size = self.channels * self.encoding.width
        stretch = Chunk(b"", self._offset + start * frame_size, (stop - start) * frame_size)
        try:
            with self._lock:
                raw = stretch.read(self._samples)
        except OSError as error:
            raise self._read_error(error) from error
        if len(raw) < stretch.size:
            raise WavemendError(f"{self.path} got shorter while it was being read. Try again.")
        return raw

    def ceiling(self, path: str | Path, as_float: bool = False) -> float:
        """The largest magnitude that an output at `path` will hold; infinite for float."""
        encoding = self.output_encoding(Path(path), as_float=as_float)
        return encoding.ceiling if encoding else 1.0

    def output_encoding(self, path: Path, *, as_float: bool) -> Encoding | None:
        """How an output at `path` will store its samples; None if it is lossy."""
        container, own = container_for(path), self.encoding
        if container in VIDEOS and not (as_float and container == "webm"):
            is_lossy = self.is_lossy and not as_float
            return None if is_lossy else lossless_encoding(self.codec, own, as_float=as_float)
        if as_float and container not in CHUNKED:
            raise WavemendError(f"{path} cannot hold float samples. Write a .wav or .aiff file.")
        if as_float and own.kind != "float":
            own = floating(32 if own.bits <= 24 else 64)
        if layout := self.layout_for(container):
            if own == layout.header.encoding:
                return own
            if own.kind == "float":
                return floating(own.bits, layout.order)
        if (container, self.codec) == ("m4a", "alac"):
            return signed(16 if own.bits <= 16 else 24)
        return nearest_encoding(own, container)

    def layout_for(self, container: str) -> Layout | None:
        """The file's layout, if an output in `container` can take it over."""
        if self.layout and container == ("aiff" if self.layout.is_aiff else "wav"):
            return self.layout
        return None

    def _open(self) -> None:
        path = self.path
        if not path.exists():
            raise WavemendError(f"{path} does not exist. Check its name and folder.")
        if not path.is_file():
            kind = "a folder" if path.is_dir() else "not a regular file"
            pipe = ", or give the command - for standard input" if path.is_fifo() else ""
            raise WavemendError(f"{path} is {kind}. Name an audio file{pipe}.")
        if path.stat().st_size == 0:
            raise WavemendError(f"{path} is empty. Check that it was copied completely.")
        self.file: BinaryIO = self._resources.enter_context(path.open("rb"))
        self.layout = read_layout(self.file, path)
        self.flac = read_flac_head(self.file, path)
        if self.layout or self.flac:
            require_track(path, self._wanted_track, count=1)
        if self.layout and self.layout.header.encoding:
            self._open_in_place(self.layout, self.layout.header.encoding)
        elif not (self.flac and self._open_flac(self.flac)):
            self._decode()
        if self.flac:
            self.speakers = self.flac.speakers
        elif self.layout:
            self.speakers = self.layout.header.speakers
        if self.frames == 0:
            raise WavemendError(f"{path} has a header but no audio. Find another copy.")

    def _open_in_place(self, layout: Layout, encoding: Encoding) -> None:
        self.rate, self.channels = layout.header.rate, layout.header.channels
        self.encoding, self._samples, self._offset = encoding, self.file, layout.audio.offset
        self.frames = layout.audio.size // (self.channels * encoding.width)
        if not (layout.is_unfinished and is_stand_in(self.path)):  # as a pipe's header has to be
            self.warnings += layout.warnings

    def _open_flac(self, head: FlacHead) -> bool:
        """Open for seeking, which takes a whole file of a usual depth that states its length."""
        check_limits(self.path, rate=head.rate, channels=head.channels, frames=head.frames)
        file = self._resources.enter_context(self.path.open("rb", buffering=0))
        try:
            sound = self._resources.enter_context(sf.SoundFile(file.fileno(), closefd=False))
        except sf.LibsndfileError:
            return False
        if (sound.frames, sound.channels) != (head.frames, head.channels):
            return False
        self.rate, self.channels, self.frames = head.rate, head.channels, head.frames
        self.encoding = signed(head.bits)
        self._seekable_flac = sound if reaches_its_end(sound) else None
        return self._seekable_flac is not None

    def _read_flac(self, start: int, stop: int) -> np.ndarray | None:
        """Read by seeking; on meeting a damaged frame, change over to FFmpeg and return None."""
        assert self._seekable_flac is not None
        with suppress(sf.LibsndfileError):
            words = self._flac_stretch(self._seekable_flac, start, stop)
            if len(words) == stop - start:
                return np.multiply(words.T, 2.0**-31, order="C")
        promised = (self.rate, self.channels, self.frames)
        self._seekable_flac = None
        self._decode()
        if (self.rate, self.channels) != promised[:2]:
            raise WavemendError(f"{self.path} contradicts its own header. Find another copy.")
        self.frames = promised[2]
        self._samples.truncate(self.frames * self.channels * self.encoding.width)
        return None

    def _flac_stretch(self, sound: sf.SoundFile, start: int, stop: int) -> np.ndarray:
        if not self._flac_start <= start < stop <= self._flac_start + len(self._flac_words):
            sound.seek(start)
            words = sound.read(max(stop - start, FLAC_READ_AHEAD), "int32", always_2d=True)
            if len(words) > FLAC_READ_AHEAD:
                return words
            self._flac_start, self._flac_words = start, words
        return self._flac_words[start - self._flac_start : stop - self._flac_start]

    def _decode(self) -> None:
        from wavemend.io.formats.decode import Decoder

        stated = self.flac.frames if self.flac else 0
        try:
            self._samples = self._resources.enter_context(tempfile.TemporaryFile(buffering=0))  # noqa: SIM115
            with open(self._samples.fileno(), "wb", closefd=False) as out:
                decoder = Decoder(self.path, out, stated_frames=stated, track=self._wanted_track)
                decoder.run()
        except OSError as error:
            raise WavemendError(
                f"Cannot decode {self.path} into the folder for temporary files: "
                f"{error.strerror}. Free some space there, or set TMPDIR to another folder."
            ) from error
        self.rate, self.channels, self.frames = decoder.rate, decoder.channels, decoder.frames
        self.encoding, self.codec, self._offset = decoder.encoding, decoder.codec, 0
        self.is_lossy, self.speakers = decoder.is_lossy, self.speakers or decoder.speakers
        self.track = decoder.track
        self.warnings += decoder.warnings

    def _read_error(self, error: OSError) -> WavemendError:
        return WavemendError(
            f"Cannot read {self.path}: {error.strerror}. Check the file and its permissions."
        )


def open_audio(path: str | Path, *, track: int | None = None) -> AudioSource:
    """Open a recording for random access. Use the result as a context manager.

    `track` picks among several sound tracks, counted from 0. By default it is the first.
    """
    return AudioSource(Path(path), track)


def read_audio(path: str | Path) -> tuple[np.ndarray, int]:
    """A whole recording as float64 (channels, n), and its rate."""
    with open_audio(path) as source:
        samples = source.read(0, source.frames)
    for message in source.warnings:
        warn_caller(message)
    return samples, source.rate
