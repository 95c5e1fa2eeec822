"""Lossy coding."""

import tempfile
from pathlib import Path

import numpy as np

from wavemend.io.audio import read_audio
from wavemend.io.formats.lossy import CODECS, channel_layout, encode


def pass_through_codec(audio: np.ndarray, rate: int, container: str, *, kbps: int) -> np.ndarray:
    """Encode as "mp3", "m4a" or, at 48 kHz, "opus", at `kbps` a channel, and decode again."""
    codec = CODECS[container]._replace(bits_per_second=1000 * kbps, options={})
    blocks, layout = [audio.T.astype(np.float32, order="C")], channel_layout(container, len(audio))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"coded.{container}")
        encode(path, blocks, codec, rates=(rate, rate), layout=layout, tags={})
        return read_audio(path)[0]
