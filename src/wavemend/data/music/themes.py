"""The material of a piece: its key, and the chords and tune of each section.

Times are in beats, four to a bar. Pitches are scale degrees: 0 is the tonic and 7 its octave.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

T = TypeVar("T")

BEATS_PER_BAR = 4
BARS_PER_SECTION = 4
TRIAD = (0, 2, 4)

MAJOR = (0, 2, 4, 5, 7, 9, 11)
MINOR = (0, 2, 3, 5, 7, 8, 10)
# The root of each bar's triad. None is the scale's diminished one.
PROGRESSIONS: dict[tuple[int, ...], Sequence[tuple[int, ...]]] = {
    MAJOR: ((0, 4, 5, 3), (0, 5, 3, 4), (0, 3, 1, 4), (5, 3, 0, 4), (3, 4, 2, 5), (0, 2, 3, 4)),
    MINOR: ((0, 5, 2, 6), (0, 3, 6, 2), (0, 6, 5, 4), (5, 6, 0, 4), (3, 0, 5, 6), (0, 2, 3, 4)),
}
TUNE_RHYTHMS = (
    (1.5, 0.5, 2.0),
    (1.0, 1.0, 2.0),
    (2.0, 1.0, 1.0),
    (1.0, 0.5, 0.5, 2.0),
    (1.5, 0.5, 1.0, 1.0),
    (2.0, 0.5, 0.5, 1.0),
    (0.5, 0.5, 1.0, 1.5, 0.5),
)
CADENCE_RHYTHMS = ((1.0, 3.0), (0.5, 0.5, 3.0), (4.0,))
TUNE_RANGE = np.arange(5, 15)


class Event(NamedTuple):
    beat: float
    length: float
    degree: int
    accent: float = 1.0


class Key(NamedTuple):
    tonic: int
    scale: tuple[int, ...]

    def pitch(self, degree: int) -> int:
        """The MIDI number of a scale degree."""
        octave, step = divmod(degree, len(self.scale))
        return self.tonic + 12 * octave + self.scale[step]


class Theme(NamedTuple):
    roots: tuple[int, ...]
    tune: list[Event]


def pick(rng: np.random.Generator, options: Sequence[T]) -> T:
    return options[int(rng.integers(len(options)))]


def draw_key(rng: np.random.Generator) -> Key:
    return Key(int(rng.integers(53, 65)), pick(rng, (MAJOR, MINOR)))


def draw_themes(rng: np.random.Generator, key: Key, count: int) -> list[Theme]:
    """Themes that each have a progression of their own."""
    progressions = PROGRESSIONS[key.scale]
    chosen = [progressions[index] for index in rng.permutation(len(progressions))[:count]]
    return [Theme(roots, _draw_tune(rng, roots)) for roots in chosen]


def add_ornaments(rng: np.random.Generator, tune: list[Event]) -> list[Event]:
    """The tune, with a grace note from above before some of its longer notes."""
    grace = 0.2
    played = []
    for event in tune:
        if event.length >= 1 and rng.random() < 0.2:
            played.append(Event(event.beat, grace, event.degree + 1, 0.8))
            played.append(Event(event.beat + grace, event.length - grace, event.degree))
        else:
            played.append(event)
    return played


def _draw_tune(rng: np.random.Generator, roots: tuple[int, ...]) -> list[Event]:
    """A mostly stepwise line that rests on chord tones. Bar three echoes the rhythm of bar one."""
    motif = pick(rng, TUNE_RHYTHMS)
    rhythms = (motif, pick(rng, TUNE_RHYTHMS), motif, pick(rng, CADENCE_RHYTHMS))
    tune = []
    beat, degree = 0.0, 9
    for root, rhythm in zip(roots, rhythms, strict=True):
        for length in rhythm:
            distance = np.abs(TUNE_RANGE - degree)
            weights = np.where(distance == 0, 0.1, np.exp(-0.9 * distance))
            if beat % 2 == 0 or length > 1:
                weights *= np.isin((TUNE_RANGE - root) % 7, TRIAD)
            degree = int(rng.choice(TUNE_RANGE, p=weights / weights.sum()))
            tune.append(Event(beat, length, degree))
            beat += length
    return tune
