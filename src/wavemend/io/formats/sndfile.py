"""The two encoders taken from libsndfile: FLAC and Ogg Vorbis."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soundfile as sf

WRITE_FRAMES = 1 << 14  # the Vorbis encoder overflows its stack on long blocks


@contextmanager
def encode_to_scratch(
    blocks: Iterable[np.ndarray], folder: Path, rate: int, channels: int, **format: str | float
) -> Iterator[BinaryIO]:
    """Encode blocks (n, channels) into a nameless file in `folder`, and yield it rewound."""
    with tempfile.TemporaryFile(dir=folder, buffering=0) as file:
        frames = 0
        try:
            with sf.SoundFile(file.fileno(), "w", rate, channels, closefd=False, **format) as sound:
                for block in blocks:
                    for at in range(0, len(block), WRITE_FRAMES):
                        _write(sound, block[at : at + WRITE_FRAMES])
                    frames += len(block)
        except sf.LibsndfileError as error:
            raise OSError("the encoder could not write") from error
        # libsndfile says nothing when the last bytes, written on closing, do not fit the disk.
        file.seek(0)
        if not _is_complete(file, frames):
            raise OSError("the encoder could not finish")
        file.seek(0)
        yield file


def _write(sound: sf.SoundFile, block: np.ndarray) -> None:
    try:
        sound.write(block)
    except AssertionError as error:  # how soundfile reports a short write
        raise OSError("the encoder could not write") from error


def _is_complete(file: BinaryIO, frames: int) -> bool:
    try:
        with sf.SoundFile(file.fileno(), closefd=False) as sound:
            return sound.frames == frames and reaches_its_end(sound)
    except sf.LibsndfileError:
        return False


def reaches_its_end(sound: sf.SoundFile) -> bool:
    """Whether the last frame that the header promises can be read."""
    try:
        sound.seek(sound.frames - 1)
        return len(sound.read(1)) == 1
    except sf.LibsndfileError:
        return False
