"""From a seed to a finished stereo piece."""

import numpy as np

from wavemend.data.music.composition import compose
from wavemend.data.music.mixing import mix
from wavemend.data.music.synthesis import Audio
from wavemend.errors import WavemendError

LOWEST_RATE = 8_000
HIGHEST_RATE = 192_000
LONGEST_SECONDS = 3_600


def generate_piece(seed: int, *, seconds: float, rate: int = 44100) -> Audio:
    """A piece for lead, chords, strings, bass and drums, played in a room.

    The seed chooses the key, tempo, harmony, tunes and instruments. The same notes are played at
    every rate, and a longer piece continues a shorter one. Sections return, but never exactly.

    Returns:
        float32 of shape (2, round(seconds · rate)), with an RMS of 0.08, or less where that is
        needed to keep the peak under 0.9.
    """
    if seed < 0:
        raise WavemendError(f"The seed is {seed}. Use a whole number from 0 up.")
    if not LOWEST_RATE <= rate <= HIGHEST_RATE:
        raise WavemendError(
            f"Cannot generate music at {rate} Hz. Use {LOWEST_RATE} to {HIGHEST_RATE} Hz."
        )
    if not 1 / rate <= seconds <= LONGEST_SECONDS:
        raise WavemendError(
            f"Cannot generate {seconds} s of music. Ask for one sample to {LONGEST_SECONDS} s."
        )
    composer, engineer = np.random.default_rng(seed).spawn(2)
    parts = compose(composer, seconds=seconds)
    return mix(parts, engineer, samples=round(seconds * rate), rate=rate)
