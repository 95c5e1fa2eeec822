"""Arranges themes for a band, and times each note as a player would."""

import math
from dataclasses import dataclass, field

import numpy as np

from wavemend.data.music import instruments
from wavemend.data.music.instruments import Instrument, PlayedNote
from wavemend.data.music.themes import (
    BARS_PER_SECTION,
    BEATS_PER_BAR,
    TRIAD,
    Event,
    Theme,
    add_ornaments,
    draw_key,
    draw_themes,
    pick,
)

# The theme of each section, over and over.
FORM = (0, 0, 1, 0, 1, 2, 0, 1)
BEATS_PER_SECTION = BEATS_PER_BAR * BARS_PER_SECTION
TIMING_SPREAD_SECONDS = 0.005
TUNING_SPREAD_SEMITONES = 0.02
VELOCITY_SPREAD = 0.08

# One bar each, as (beat, length, voice). Voices count up through the chord.
Figure = tuple[tuple[float, float, int], ...]
CHORD_FIGURES: tuple[Figure, ...] = (
    tuple((i / 2, 1.0, voice) for i, voice in enumerate((0, 1, 2, 3, 2, 1, 2, 1))),
    tuple((i / 2, 1.0, voice) for i, voice in enumerate((0, 2, 1, 2, 3, 2, 1, 2))),
    tuple((beat + 0.03 * voice, 1.2, voice) for beat in (0, 1.5, 3) for voice in range(3)),
    tuple((beat + 0.04 * voice, 1.9, voice) for beat in (0, 2) for voice in range(4)),
)
# One bar each, as (beat, length, degrees above the root).
BASS_FIGURES: tuple[Figure, ...] = (
    ((0, 1.9, 0), (2, 1.9, 4)),
    ((0, 1.4, 0), (1.5, 0.4, 0), (2, 1.9, 0)),
    ((0, 0.9, 0), (1, 0.9, 2), (2, 0.9, 4), (3, 0.9, 2)),
    ((0, 1.4, 0), (1.5, 1.4, 4), (3, 0.9, 7)),
)
KICK_BEATS = ((0, 2), (0, 2.5), (0, 1.5, 2), (0, 2, 3.5))
DRUM_PITCHES = {"kick": 32, "backbeat": 54}
BARS = range(0, BEATS_PER_SECTION, BEATS_PER_BAR)


@dataclass
class Part:
    """One player: `pan` runs from -1 (left) to 1, and `send` is the share that enters the room."""

    instrument: Instrument
    gain: float
    pan: float
    send: float
    notes: list[PlayedNote] = field(default_factory=list)


def compose(rng: np.random.Generator, *, seconds: float) -> list[Part]:
    """Whole sections that last at least `seconds`."""
    key = draw_key(rng)
    beat_seconds = 60 / rng.uniform(84, 132)
    parts = _draw_band(rng)
    arrangements = [_arrange(rng, theme) for theme in draw_themes(rng, key, max(FORM) + 1)]
    section_seconds = BEATS_PER_SECTION * beat_seconds
    for section in range(math.ceil(seconds / section_seconds)):
        theme = FORM[section % len(FORM)]
        start = section * section_seconds
        dynamic = rng.uniform(0.75, 0.85) + (0.1 if theme else 0.0)
        for name, events in _vary(rng, arrangements[theme], crash=theme > 0).items():
            parts[name].notes += [
                PlayedNote(
                    start=abs(start + e.beat * beat_seconds + rng.normal(0, TIMING_SPREAD_SECONDS)),
                    duration=e.length * beat_seconds,
                    pitch=DRUM_PITCHES.get(name, key.pitch(e.degree))
                    + rng.normal(0, TUNING_SPREAD_SEMITONES),
                    velocity=dynamic * e.accent * rng.lognormal(0, VELOCITY_SPREAD),
                )
                for e in events
            ]
    return list(parts.values())


def _draw_band(rng: np.random.Generator) -> dict[str, Part]:
    side = pick(rng, (-1, 1)) * rng.uniform(0.7, 1)
    return {
        "lead": Part(pick(rng, instruments.LEADS), gain=1.0, pan=0.15 * side, send=0.5),
        "chords": Part(pick(rng, instruments.CHORDS), gain=0.75, pan=-0.55 * side, send=0.4),
        "strings": Part(instruments.STRINGS, gain=rng.uniform(0.1, 0.25), pan=0.7 * side, send=0.8),
        "bass": Part(pick(rng, instruments.BASSES), gain=1.1, pan=0.0, send=0.08),
        "kick": Part(instruments.KICK, gain=1.5, pan=0.0, send=0.08),
        "backbeat": Part(pick(rng, instruments.BACKBEATS), gain=0.9, pan=-0.1 * side, send=0.4),
        "pulse": Part(pick(rng, instruments.TIMEKEEPERS), gain=0.2, pan=0.5 * side, send=0.2),
        "cymbal": Part(instruments.CYMBAL, gain=0.12, pan=-0.4 * side, send=0.4),
    }


def _arrange(rng: np.random.Generator, theme: Theme) -> dict[str, list[Event]]:
    """What each part plays whenever this theme comes round."""
    chords, bass, kick = pick(rng, CHORD_FIGURES), pick(rng, BASS_FIGURES), pick(rng, KICK_BEATS)
    bars = list(zip(BARS, theme.roots, strict=True))
    return {
        "lead": theme.tune,
        "chords": [
            Event(bar + beat, length, _voicing(root)[voice], 1.0 if beat < 0.5 else 0.8)
            for bar, root in bars
            for beat, length, voice in chords
        ],
        "strings": [
            Event(bar, BEATS_PER_BAR, degree) for bar, root in bars for degree in _voicing(root)[2:]
        ],
        "bass": [
            # Roots fold into one octave, about two below the chords.
            Event(bar + beat, length, (root + 2) % 7 - 16 + step)
            for bar, root in bars
            for beat, length, step in bass
        ],
        "kick": [_hit(bar + beat) for bar in BARS for beat in kick],
        "backbeat": [_hit(beat) for beat in range(1, BEATS_PER_SECTION, 2)],
        "pulse": [_hit(i / 2, 0.6 if i % 2 else 1.0) for i in range(2 * BEATS_PER_SECTION)],
    }


def _vary(
    rng: np.random.Generator, arrangement: dict[str, list[Event]], *, crash: bool
) -> dict[str, list[Event]]:
    """One pass through a section, with its own ornaments and closing drum fill."""
    fill = [_hit(BEATS_PER_SECTION - early, 0.5) for early in (0.75, 0.5, 0.25)]
    return arrangement | {
        "lead": add_ornaments(rng, arrangement["lead"]),
        "backbeat": arrangement["backbeat"] + [hit for hit in fill if rng.random() < 0.5],
        "cymbal": [_hit(0)] if crash else [],
    }


def _voicing(root: int) -> list[int]:
    """The four chord tones from just under the tonic up, so that voices move little."""
    return [degree for degree in range(-2, 9) if (degree - root) % 7 in TRIAD][:4]


def _hit(beat: float, accent: float = 1.0) -> Event:
    return Event(beat, length=0.0, degree=0, accent=accent)
