"""A small generated recording with known damage, for tests of the command."""

from pathlib import Path

import numpy as np
import soundfile as sf

from wavemend.data.damage.dropouts import hold_last_value, mute_two_in_five
from wavemend.spans import Span

RATE = 8000
FAST = ["--method", "spline"]
ZEROS, HELD, COMB = slice(2000, 2040), slice(6000, 6060), slice(10_000, 10_100)


def music(channels=2, frames=2 * RATE):
    """Unrelated partials and a little noise in each channel: int16, (samples, channels)."""
    rng = np.random.default_rng(0)
    hertz = rng.uniform(150, 900, (4, 1, channels))
    audio = 0.1 * np.sin(2 * np.pi * hertz * np.arange(frames)[:, None] / RATE).sum(axis=0)
    audio = np.round(2**15 * (audio + rng.normal(0, 1e-3, audio.shape))).astype(np.int16)
    return np.where(audio == 0, np.int16(1), audio)


def with_dropouts():
    """Zeros in both channels, a held value in the second, and DV's pattern in the first."""
    audio = music()
    audio[ZEROS] = 0
    hold_last_value(audio[:, 1], Span(HELD.start, HELD.stop))
    mute_two_in_five(audio[:, 0], Span(COMB.start, COMB.stop))
    return audio


def write(path, audio, subtype=None):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    sf.write(path, audio, RATE, subtype)


def read(path, dtype="int16"):
    return sf.read(path, dtype=dtype, always_2d=True)[0]


def tree(folder="."):
    """Every file's bytes, by its name within `folder`."""
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}
