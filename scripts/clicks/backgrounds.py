"""Excerpts with nothing in them that should go: music, speech, drums and generated sounds."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import signal

from wavemend.data.corpus import Track
from wavemend.data.damage.clicks import log_uniform
from wavemend.data.prepared import Prepared
from wavemend.detect.signal import Floats

SOURCE_RATE = 44_100
_KINDS = {"music": 0.52, "speech": 0.3, "drums": 0.08, "struck": 0.06, "synthesiser": 0.04}
_RATES = {8000: 3, 16_000: 8, 22_050: 5, 32_000: 2, 44_100: 56, 48_000: 18, 96_000: 7, 192_000: 1}


class Excerpt(NamedTuple):
    """One channel or two, on a scale where the surrounding seconds have an RMS of 1."""

    audio: Floats
    rate: int
    kind: str


class Excerpts:
    """Draws from one split of the prepared corpus. All drums are in the training split."""

    def __init__(self, root: str, split: str) -> None:
        self._tracks = {
            kind: Prepared(root=root, kinds=[kind]).tracks(
                "train" if kind == "percussion" else split
            )
            for kind in ("music", "speech", "percussion")
        }

    def draw_rate(self, rng: np.random.Generator) -> int:
        return int(rng.choice(list(_RATES), p=np.array(list(_RATES.values())) / 100))

    def draw(self, frames: int, rate: int, rng: np.random.Generator) -> Excerpt:
        kind = str(rng.choice(list(_KINDS), p=list(_KINDS.values())))
        if kind in ("music", "speech"):
            audio = _read(self._choose(kind, rng), frames, rate, rng)
        else:
            needed = frames * SOURCE_RATE // rate * 3 // 2
            if kind == "drums":
                audio = self._play_drums(needed, rng)
            else:
                audio = (play_struck_notes if kind == "struck" else play_synthesiser)(needed, rng)
            audio = _resample(audio / (audio.std() + 1e-9), rate / SOURCE_RATE)[:, :frames]
        if kind == "speech" and rng.random() < 0.4:
            audio = audio + _draw_mouth_sounds(frames, rate, rng)
        return Excerpt(_imitate_recording(audio, rate, rng), rate, kind)

    def _choose(self, kind: str, rng: np.random.Generator) -> Track:
        """By the root of their lengths, so that a few long recordings do not crowd out the rest."""
        chances = np.sqrt([track.frames / track.rate for track in self._tracks[kind]])
        return self._tracks[kind][rng.choice(len(chances), p=chances / chances.sum())]

    def _play_drums(self, frames: int, rng: np.random.Generator) -> Floats:
        audio = np.zeros((2, frames))
        for _ in range(rng.integers(1, 4)):
            track = self._choose("percussion", rng)
            hit = track.read(0, frames)
            hit = hit * np.linspace(200, 0, hit.shape[1]).clip(max=1) * rng.uniform(0.3, 1, (2, 1))
            for start in rng.integers(frames, size=rng.integers(1, 6)):
                audio[:, start : start + hit.shape[1]] += (
                    rng.uniform(0.2, 1) * hit[:, : frames - start]
                )
        if rng.random() < 0.6:
            music = _read(self._choose("music", rng), frames, SOURCE_RATE, rng)
            audio += log_uniform(rng, 0.05, 2) * audio.std() * music
        return audio


def _read(track: Track, frames: int, rate: int, rng: np.random.Generator) -> Floats:
    """Often at another speed, which moves the voices and the edge of the band."""
    speed = 1 if rng.random() < 0.75 else log_uniform(rng, 0.7, 1.4)
    stretch = rate / track.rate / speed
    needed = round(1.25 * frames / stretch)
    around = max(needed, 3 * track.rate)
    start = int(rng.integers(max(1, track.frames - around)))
    audio = track.read(start, start + around)
    audio = np.pad(audio / (audio.std() + 1e-9), ((0, 0), (0, around - audio.shape[1])))
    first = rng.integers(around - needed + 1)
    return _resample(audio[:, first : first + needed], stretch)[:, :frames]


def _resample(audio: Floats, stretch: float) -> Floats:
    """Roughly so, since a simple ratio is much quicker."""
    ratio = Fraction(stretch).limit_denominator(5 if stretch > 0.6 else 12)
    return signal.resample_poly(audio, *ratio.as_integer_ratio(), axis=1, window=("kaiser", 9))


def _draw_mouth_sounds(frames: int, rate: int, rng: np.random.Generator) -> Floats:
    """Lips and tongue that part: faint taps on the resonances of the mouth, in a small room."""
    sounds, time = np.zeros(frames), np.arange(round(0.03 * rate)) / rate
    for start in rng.integers(frames, size=1 + rng.poisson(3 * frames / rate)):
        pitches = np.array([[log_uniform(rng, 700, min(7000, 0.45 * rate))] for _ in range(3)])
        decays = np.exp(-time * np.pi * pitches / rng.uniform(3, 20, (3, 1)))
        tap = rng.standard_normal(3) @ (np.sin(2 * np.pi * pitches * time) * decays)
        room = (
            np.exp(-time / 0.008) * rng.standard_normal(len(time)) * log_uniform(rng, 0.003, 0.05)
        )
        tap += signal.fftconvolve(tap, room)[: len(tap)]
        tap *= log_uniform(rng, 0.02, 0.8) / np.abs(tap).max()
        sounds[start : start + len(tap)] += tap[: frames - start]
    return sounds


def _imitate_recording(audio: Floats, rate: int, rng: np.random.Generator) -> Floats:
    """Perhaps mono, dull, clipped, cut, hissy or rumbling: none of which is a click."""
    if len(audio) == 2 and rng.random() < 0.35:
        audio = audio.mean(axis=0, keepdims=True)
    if len(audio) == 1 and rng.random() < 0.25:
        audio = audio * [[1], [rng.uniform(0.6, 1)]]
    frames = audio.shape[1]
    if rng.random() < 0.15:
        band = [log_uniform(rng, 30, 300), min(log_uniform(rng, 2500, 10_000), 0.4 * rate)]
        audio = signal.sosfilt(signal.butter(3, band, "bandpass", fs=rate, output="sos"), audio)
    if rng.random() < 0.05:
        audio = audio.clip(-(level := rng.uniform(1.5, 3.5)), level)
    if rng.random() < 0.03:
        audio = np.roll(audio, rng.integers(frames), axis=1)  # an edit
    if rng.random() < 0.03:
        audio = audio * (np.arange(frames) < rng.integers(frames))[:: rng.choice([-1, 1])]
    if rng.random() < 0.5:
        white = rng.standard_normal((rng.integers(len(audio)) + 1, frames))
        hiss = signal.lfilter([1], [1, -rng.choice([0, rng.uniform(0.3, 0.9), 0.99])], white)
        audio = audio + log_uniform(rng, 3e-4, 0.2) * hiss / hiss.std()
    return audio


def play_synthesiser(frames: int, rng: np.random.Generator) -> Floats:
    """Notes with sharp corners: square, sawtooth and pulse waves, gated abruptly or not."""
    length = round(log_uniform(rng, 0.08, 2) * SOURCE_RATE)
    notes = -(-frames // length)
    pitch = np.repeat(log_uniform(rng, 35, 500) * 2 ** rng.uniform(0, 1.5, notes), length)
    phase = 2 * np.pi * np.cumsum(pitch) / SOURCE_RATE
    wave = (
        signal.sawtooth(phase)
        if rng.random() < 0.5
        else signal.square(phase, rng.uniform(0.1, 0.5))
    )
    envelope = np.tile(np.exp(-rng.uniform(0, 6) * np.arange(length) / length), notes)
    return np.tile((wave * envelope)[:frames], (2, 1))


def play_struck_notes(frames: int, rng: np.random.Generator) -> Floats:
    """A dry solo of mallets or plucked strings: sharp attacks that ring on, out of near-silence."""
    audio, is_string = np.zeros((2, frames)), rng.random() < 0.5
    decay, pitch = log_uniform(rng, 0.01, 1), log_uniform(rng, 80, 2500)
    attack = 1 + round(log_uniform(rng, 2e-5, 3e-3) * SOURCE_RATE)
    time = np.arange(min(round(8 * decay * SOURCE_RATE), SOURCE_RATE)) / SOURCE_RATE
    ratios = np.arange(1, 31) if is_string else np.cumsum(np.r_[1, rng.uniform(0.5, 3, 6)])
    for start in rng.integers(frames, size=round(log_uniform(rng, 2, 30))):
        modes = pitch * 2 ** rng.uniform(0, 1) * ratios
        modes = modes[modes < 0.45 * SOURCE_RATE, None]
        decays = np.exp(-time / decay * (modes / modes[0]) ** rng.uniform(0.3, 1))
        note = rng.uniform(0, 1, len(modes)) @ (np.sin(2 * np.pi * modes * time) * decays)
        thump = np.exp(-time / log_uniform(rng, 0.004, 0.03)) * rng.standard_normal(len(time))
        note = signal.oaconvolve(note + log_uniform(rng, 0.01, 1) * thump, np.hanning(attack + 2))
        note = (note * np.linspace(1, 0, len(note)))[: frames - start]
        audio[:, start : start + len(note)] += np.outer(rng.uniform(0.3, 1, 2), note)
    return audio + log_uniform(rng, 1e-4, 1e-2) * audio.std() * rng.standard_normal(audio.shape)
