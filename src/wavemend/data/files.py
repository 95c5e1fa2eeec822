"""Tracks that are read from disk, a segment at a time."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np
import soundfile
from numpy.typing import NDArray

from wavemend.data.corpus import Track
from wavemend.errors import WavemendError, warn_caller
from wavemend.io.audio import open_audio

# What libsndfile reports for a file whose header gives no length.
_UNKNOWN_LENGTH = 2**63 - 1


class SeekableTrack(Track):
    """A file that libsndfile can seek in, so that a read costs only what it returns."""

    def __init__(self, name: str, path: Path) -> None:
        with soundfile.SoundFile(os.fsencode(path)) as file:
            super().__init__(name, rate=file.samplerate, frames=file.frames)
        self.path = path

    def read(self, start: int, stop: int) -> NDArray[np.float64]:
        try:
            audio, _ = soundfile.read(
                os.fsencode(self.path), start=start, stop=stop, always_2d=True
            )
        except soundfile.LibsndfileError as error:
            raise WavemendError(f"cannot read {self.path}: {error.error_string}") from None
        if len(audio) < min(stop, self.frames) - start:
            raise WavemendError(f"{self.path} is shorter than its header says")
        return audio.T


class DecodedTrack(Track):
    """Any other audio file, which may have to be decoded whole for each read."""

    def __init__(self, name: str, path: Path) -> None:
        with open_audio(path) as audio:
            super().__init__(name, rate=audio.rate, frames=audio.frames)
        self.path = path

    def read(self, start: int, stop: int) -> NDArray[np.float64]:
        with open_audio(self.path) as audio:
            return audio.read(start, stop)


def open_tracks(paths: Iterable[Path], root: Path) -> list[Track]:
    """The files as tracks named by their path below `root`. Unreadable ones cost a warning."""
    tracks = []
    for path in sorted(paths):
        try:
            tracks.append(_open_track(path.relative_to(root).as_posix(), path))
        except WavemendError as error:
            warn_caller(f"skipping a file: {error}")
    return tracks


def local_path(root: str) -> Path:
    """`data.root` as a path. The command line hands a folder named 2024 over as a number."""
    return Path(str(root)).expanduser()


def _open_track(name: str, path: Path) -> Track:
    with suppress(soundfile.SoundFileError):
        seekable = SeekableTrack(name, path)
        if 0 < seekable.frames < _UNKNOWN_LENGTH:
            return seekable
    return DecodedTrack(name, path)
