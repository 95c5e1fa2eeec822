"""Excerpts of music with nothing in them that should go, and generated clicks to put on them."""

from pathlib import Path

import numpy as np
import soundfile as sf
from backgrounds import SOURCE_RATE, play_struck_notes, play_synthesiser
from scipy import signal

from wavemend.data.damage import clicks
from wavemend.data.damage.clicks import log_uniform
from wavemend.data.damage.discs import draw_grain
from wavemend.data.music import generate_piece
from wavemend.data.voice import generate_voice
from wavemend.detect.signal import Floats

GENERATED = -1  # in place of a piece's number


def read_recording(path: Path, frames: int, rng: np.random.Generator) -> Floats:
    start = rng.integers(max(1, sf.info(path).frames - frames))
    audio = sf.read(path, frames, start, always_2d=True, fill_value=0)[0]
    return np.asarray(audio.T[[0, -1]])


def speak_with_stops(seed: int, seconds: float, rate: int, rng: np.random.Generator) -> Floats:
    """A voice with stops: a closure, then a burst that runs straight into breath and a vowel."""
    voice = generate_voice(seed, seconds=seconds, rate=rate)
    time, level = np.arange(len(voice)) / rate, voice.std()
    for release in np.cumsum(rng.uniform(0.15, 0.7, round(2 * seconds))):
        closure, breath = rng.uniform(0.04, 0.12), rng.uniform(0.008, 0.06)
        moments = release + np.array([-closure - 0.02, -closure, breath, breath + 0.015])
        voice *= np.interp(time, moments, [1, 0, 0, 1])
        since = time[: round((breath + 0.02) * rate)]
        envelope = np.exp(-since / log_uniform(rng, 2e-4, 2e-3)) + log_uniform(rng, 0.04, 0.4)
        mouth = signal.iirpeak(
            min(log_uniform(rng, 900, 5000), 0.4 * rate), rng.uniform(0.8, 4), rate
        )
        stop = signal.lfilter(*mouth, envelope * rng.standard_normal(len(since)))
        place = voice[round(release * rate) :][: len(stop)]
        place += (log_uniform(rng, 0.2, 3) * level * stop * np.linspace(1, 0, len(stop)))[
            : len(place)
        ]
    return np.tile(
        voice + log_uniform(rng, 2e-3, 3e-2) * level * rng.standard_normal(len(voice)), (2, 1)
    )


def draw_music(
    paths: list[Path], seconds: float, rate: int, rng: np.random.Generator
) -> tuple[Floats, int]:
    """Two channels at a random speed, and which piece they come from."""
    frames, choice, piece = round(seconds * rate), rng.random(), GENERATED
    seed = int(rng.integers(10_000, 2**31))
    if choice < 0.06:
        return speak_with_stops(seed, seconds, rate, rng), piece
    if choice < 0.1:
        return generate_piece(seed, seconds=seconds, rate=min(rate, 96_000)).astype(float), piece
    speed = 1 if rng.random() < 0.5 else log_uniform(rng, 0.7, 1.6)
    up, down = round(80 * rate / SOURCE_RATE / speed), 80
    needed = frames * down // up + 1
    if choice < 0.13:
        audio = play_synthesiser(needed, rng)
    elif choice < 0.2:
        audio = play_struck_notes(needed, rng)
    else:
        piece = int(rng.integers(len(paths)))
        audio = read_recording(paths[piece], needed, rng)
    return signal.resample_poly(audio, up, down, axis=1, window=("kaiser", 10)), piece


def imitate_transfer(
    audio: Floats, response: Floats, rate: int, rng: np.random.Generator
) -> Floats:
    """At unit level, perhaps mono, dull, clipped or hissy: none of which is a click."""
    if rng.random() < 0.35:
        audio = np.outer([1, rng.choice([1, 0.9])], audio.mean(axis=0))
    if rng.random() < 0.2:
        corner = min(log_uniform(rng, 2500, 10_000), 0.4 * rate)
        audio = signal.sosfilt(signal.butter(4, corner, fs=rate, output="sos"), audio)
    audio = audio / (audio.std() + 1e-9)
    if rng.random() < 0.05:
        audio = audio.clip(-(level := rng.uniform(1.5, 3.5)), level)
    if rng.random() < 0.5:
        hiss = rng.standard_normal((rng.integers(1, 3), audio.shape[1]))
        if rng.random() < 0.6:
            hiss = signal.oaconvolve(
                hiss, response[None] / np.linalg.norm(response), "same", axes=1
            )
        audio = audio + log_uniform(rng, 3e-4, 0.2) * hiss
    return audio


def draw_clicks(frames: int, response: Floats, rate: int, rng: np.random.Generator) -> Floats:
    """Up to three kinds of click, each in one channel, both alike, or both unequally."""
    noise, seconds = np.zeros((2, frames)), frames / rate
    if rng.random() < 0.15:
        walls = np.array([draw_grain(frames, rate, rng) for _ in range(2)])
        surface = signal.oaconvolve(walls[[0, int(rng.integers(2))]], response[None], axes=1)[
            :, :frames
        ]
        noise += surface * log_uniform(rng, 0.02, 0.5) / surface.std()
    for _ in range(rng.choice([1, 1, 2, 3])):
        kind = rng.choice(["burst", "dust", "spike", "scratch"], p=[0.4, 0.4, 0.08, 0.12])
        most = {"burst": 80, "dust": 1500, "spike": 30, "scratch": 3}[kind]
        count = max(1, round(seconds * log_uniform(rng, 0.1, most)))
        level = log_uniform(rng, 0.1, 3) * min(1, (40 * seconds / count) ** 0.7)
        shape = {"burst": clicks.burst, "scratch": clicks.scratch}.get(kind, clicks.spike)
        panning = [np.ones((2, 1)), np.eye(2), rng.standard_normal((2, 3))][rng.integers(3)]
        sources = panning.shape[1]
        trains, each = np.zeros((sources, frames)), -(-count // sources)
        for train in trains:
            clicks.add_clicks(
                train, rate, rng, count=each, spread=rng.uniform(0.5, 1.2), shape=shape
            )
        added = level * (panning @ trains)
        if kind == "dust" or rng.random() < 0.15:
            added = signal.oaconvolve(added, response[None], axes=1)[:, :frames]
        noise += added
    return noise
