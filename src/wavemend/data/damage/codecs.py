"""Lossy coding."""

import io
import tempfile
from pathlib import Path

import numpy as np
import soundfile

from wavemend.io.audio import read_audio
from wavemend.io.formats.lossy import CODECS, channel_layout, encode
from wavemend.io.formats.sndfile import WRITE_FRAMES


def pass_through_codec(audio: np.ndarray, rate: int, container: str, *, kbps: int) -> np.ndarray:
    """Encode as "mp3", "m4a" or, at 48 kHz, "opus", at `kbps` a channel, and decode again."""
    codec = CODECS[container]._replace(bits_per_second=1000 * kbps, options={})
    blocks, layout = [audio.T.astype(np.float32, order="C")], channel_layout(container, len(audio))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"coded.{container}")
        encode(path, blocks, codec, rates=(rate, rate), layout=layout, tags={})
        return read_audio(path)[0]


def pass_through_vorbis(audio: np.ndarray, rate: int, *, quality: float) -> np.ndarray:
    """Vorbis takes a `quality` from 0 to 1 in place of a bit rate."""
    coded = io.BytesIO()
    with soundfile.SoundFile(
        coded, "w", rate, len(audio), format="OGG", compression_level=1 - quality
    ) as file:
        for start in range(0, audio.shape[1], WRITE_FRAMES):
            file.write(audio[:, start : start + WRITE_FRAMES].T)
    coded.seek(0)
    return soundfile.read(coded, always_2d=True)[0].T
