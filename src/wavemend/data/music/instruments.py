"""What each instrument makes of a note."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from wavemend.data.music.synthesis import (
    Audio,
    band_noise,
    fade_ends,
    harmonic_tone,
    random_phases,
    ringing_modes,
    times,
)

PARTIALS = np.arange(1.0, 41.0)


class PlayedNote(NamedTuple):
    """Times are in seconds, pitch is a MIDI number and velocity runs from 0 to about 1."""

    start: float
    duration: float
    pitch: float
    velocity: float

    @property
    def frequency(self) -> float:
        return 440 * 2 ** ((self.pitch - 69) / 12)


class Instrument(Protocol):
    def play(self, note: PlayedNote, rng: np.random.Generator, rate: int) -> Audio:
        """The mono sound of a note, from its onset until it has died away."""


@dataclass(frozen=True, kw_only=True)
class Sustained:
    """A bowed or blown tone with vibrato, and a scrape or breath that is strongest at the onset."""

    rolloff: float  # harmonic k has amplitude k^-rolloff
    formant: float  # Hz; the body lifts harmonics near it and damps those far above
    vibrato: float  # cents each way
    attack: float  # seconds
    noise: float
    even_harmonics: float = 1.0
    release: float = 0.09

    def play(self, note: PlayedNote, rng: np.random.Generator, rate: int) -> Audio:
        seconds = note.duration + self.release
        t = times(seconds, rate)
        vibrato = np.sin(2 * np.pi * (rng.uniform(5.0, 6.2) * t + rng.random()))
        vibrato *= np.minimum(t / 0.25, 1)
        scoop = rng.uniform(0, 25) / (1 + (t / 0.04) ** 2)
        frequency = note.frequency * np.exp2((self.vibrato * vibrato - scoop) / 1200)
        tone = harmonic_tone(frequency, self._spectrum(note, rng), rate)
        tone *= 0.85 + 0.06 * vibrato + 0.15 * np.sin(np.pi * t / seconds)
        noise = band_noise(rng, low=1200, high=5000, seconds=seconds, rate=rate)
        noise *= self.noise * (0.15 + 1 / (1 + (t / 0.04) ** 2))
        fade_ends(tone, attack=self.attack, release=self.release, rate=rate)
        fade_ends(noise, attack=0.008, release=self.release, rate=rate)
        return note.velocity * (tone + noise)

    def _spectrum(self, note: PlayedNote, rng: np.random.Generator) -> np.ndarray:
        relative = PARTIALS * note.frequency / self.formant
        body = (1 + 1.5 * np.exp(-4 * np.log2(relative) ** 2)) / (1 + (relative / 2.5) ** 2)
        amplitudes = body * PARTIALS ** -(self.rolloff + 0.5 * (1 - note.velocity))
        amplitudes[1::2] *= self.even_harmonics
        return amplitudes / np.linalg.norm(amplitudes) * random_phases(rng, len(PARTIALS))


@dataclass(frozen=True, kw_only=True)
class Struck:
    """A plucked or hammered stiff string, whose partial k lies at k f √(1 + stiffness · k²)."""

    rolloff: float
    stiffness: float
    position: float  # where the string is struck, as a share of its length
    damping: float  # per second, at low frequencies
    treble_damping: float  # added for each kHz
    noise: float
    release: float = 0.12

    def play(self, note: PlayedNote, rng: np.random.Generator, rate: int) -> Audio:
        frequencies = note.frequency * PARTIALS * np.sqrt(1 + self.stiffness * PARTIALS**2)
        amplitudes = np.sin(np.pi * self.position * PARTIALS)
        amplitudes *= PARTIALS ** -(self.rolloff + 0.6 * (1 - note.velocity))
        sound = ringing_modes(
            frequencies,
            self.damping + self.treble_damping * frequencies / 1000,
            amplitudes / np.linalg.norm(amplitudes) * random_phases(rng, len(PARTIALS)),
            seconds=note.duration + self.release,
            rate=rate,
        )
        knock = band_noise(rng, low=400, high=3500, seconds=0.03, rate=rate)
        sound[: len(knock)] += self.noise * fade_ends(knock, attack=0.001, release=0.03, rate=rate)
        return note.velocity * fade_ends(sound, attack=0.004, release=self.release, rate=rate)


@dataclass(frozen=True, kw_only=True)
class Drum:
    """A skin whose pitch falls to the note's after the hit, and a band of noise."""

    skin: float
    noise: float
    band: tuple[float, float]  # Hz
    decay: float  # seconds to fall to 1/e

    def play(self, note: PlayedNote, rng: np.random.Generator, rate: int) -> Audio:
        seconds = 6 * self.decay
        t = times(seconds, rate)
        sound = band_noise(rng, low=self.band[0], high=self.band[1], seconds=seconds, rate=rate)
        sound *= self.noise
        if self.skin:
            frequency = note.frequency * (1 + 0.9 * np.exp(-t / 0.02))
            sound += self.skin * harmonic_tone(frequency, random_phases(rng, 1), rate)
        sound *= note.velocity * np.exp(-t / self.decay)
        return fade_ends(sound, attack=0.002, release=self.decay, rate=rate)


VIOLIN = Sustained(rolloff=1.0, formant=2600, vibrato=28, attack=0.06, noise=0.06)
FLUTE = Sustained(rolloff=2.0, formant=1100, vibrato=18, attack=0.05, noise=0.09)
OBOE = Sustained(rolloff=0.8, formant=1300, vibrato=16, attack=0.03, noise=0.04)
CLARINET = Sustained(
    rolloff=1.0, formant=1600, vibrato=13, attack=0.04, noise=0.05, even_harmonics=0.2
)
STRINGS = Sustained(rolloff=1.2, formant=1400, vibrato=10, attack=0.3, noise=0.02, release=0.3)

PIANO = Struck(rolloff=1.4, stiffness=3e-4, position=0.12, damping=1.2, treble_damping=1, noise=0.1)
GUITAR = Struck(rolloff=1.2, stiffness=4e-5, position=0.19, damping=2, treble_damping=2, noise=0.15)
HARP = Struck(rolloff=1.6, stiffness=2e-5, position=0.37, damping=1.6, treble_damping=2, noise=0.08)
UPRIGHT_BASS = Struck(
    rolloff=1.6, stiffness=1e-4, position=0.27, damping=2, treble_damping=12, noise=0.04
)
ELECTRIC_BASS = Struck(
    rolloff=1.5, stiffness=5e-5, position=0.17, damping=1, treble_damping=5, noise=0.05
)

KICK = Drum(skin=1, noise=0.02, band=(100, 1500), decay=0.07)
SNARE = Drum(skin=0.6, noise=0.45, band=(900, 6000), decay=0.05)
RIM = Drum(skin=0.7, noise=0.6, band=(1200, 4000), decay=0.015)
HI_HAT = Drum(skin=0, noise=1, band=(6500, 14000), decay=0.025)
SHAKER = Drum(skin=0, noise=0.7, band=(4000, 10000), decay=0.04)
CYMBAL = Drum(skin=0, noise=1, band=(3500, 11000), decay=0.4)

LEADS = (VIOLIN, FLUTE, OBOE, CLARINET)
CHORDS = (PIANO, GUITAR, HARP)
BASSES = (UPRIGHT_BASS, ELECTRIC_BASS)
BACKBEATS = (SNARE, RIM)
TIMEKEEPERS = (HI_HAT, SHAKER)
