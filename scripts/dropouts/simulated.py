"""Excerpts of the corpus with known faults, among sound that only resembles them."""

from functools import cache
from pathlib import Path
from typing import NamedTuple, TypeVar

import decoys
import numpy as np
import soundfile
import torch
from decoys import draw_samples
from numpy.random import Generator
from scipy.signal import resample_poly

from wavemend.data.damage import dropouts
from wavemend.data.damage.clicks import log_uniform
from wavemend.data.damage.codecs import pass_through_codec, pass_through_vorbis
from wavemend.data.damage.gaps import GilbertElliott
from wavemend.data.damage.quantisation import STEP_16_BITS, dither, quantise
from wavemend.data.damage.slips import overrun
from wavemend.data.voice import generate_voice
from wavemend.detect.signal import Floats
from wavemend.spans import Span, runs

Choice = TypeVar("Choice")

SECONDS = 6
SOURCES = {"music": 0.42, "speech": 0.42, "chord": 0.05, "melody": 0.05, "drums": 0.04}
SOURCES |= {"voice": 0.01, "noise": 0.01}
RATES = {8000: 0.1, 16_000: 0.4, 22_050: 0.08, 32_000: 0.07, 48_000: 0.25, 96_000: 0.1}
# The share of excerpts, and the shortest and longest length in seconds.
FAULTS = {
    "none": (0.19, 0, 0),
    "zeros": (0.13, 0.00003, 0.06),
    "long zeros": (0.11, 0.03, 1.2),
    "packets": (0.08, 0, 0),
    "wrong edges": (0.05, 0.002, 0.1),
    "soft hole": (0.04, 0.008, 0.1),
    "held": (0.07, 0.0002, 0.12),
    "repeat": (0.07, 0.0015, 0.15),
    "full scale": (0.02, 0.00002, 0.0002),
    "hiss": (0.09, 0.008, 0.6),
    "garbage": (0.02, 0.005, 0.3),
    "splice": (0.13, 0.0002, 0.2),
}
CODECS = {"m4a": (32, 128), "opus": (16, 64), "mp3": (40, 128), "ogg": (0, 0)}  # kbit/s
CODED_SHARE = 0.4


class Kind(NamedTuple):
    """Of excerpt. Unless it `is_always_coded`, chance decides whether it meets a codec."""

    source: str
    fault: str
    is_always_coded: bool = False


class Excerpt(NamedTuple):
    """Mono audio. `faults` has a span for each, of no length for a splice.

    `is_plain` says of each fault whether it changed the sound by more than the coding noise.
    """

    audio: Floats
    rate: int
    step: float
    faults: list[Span]
    is_plain: list[bool]
    source: str
    fault: str
    later: str


def pick(shares: dict[Choice, float], rng: Generator) -> Choice:
    chances = np.array(list(shares.values()))
    return list(shares)[rng.choice(len(shares), p=chances / chances.sum())]


@cache
def list_files(folder: Path) -> list[Path]:
    return sorted(folder.glob("*.wav"))


@cache
def read_kit(corpus: Path) -> list[Floats]:
    paths = list_files(corpus / "train/percussion")
    return [soundfile.read(path, 60_000, always_2d=True)[0][:, 0] for path in paths]


def read_excerpt(folder: Path, rng: Generator, seconds: float) -> tuple[Floats, int]:
    while True:
        with soundfile.SoundFile(rng.choice(np.array(list_files(folder)))) as file:
            frames = round(seconds * file.samplerate)
            file.seek(rng.integers(max(1, file.frames - frames)))
            audio = file.read(frames, always_2d=True)[:, rng.integers(file.channels)]
        if len(audio) == frames and audio.std() > 1e-4:
            return audio, file.samplerate


def draw_sound(corpus: Path, split: str, source: str, rng: Generator) -> tuple[Floats, int]:
    rate = pick(RATES | {44_100: 1}, rng)
    frames = SECONDS * rate
    if source == "voice":
        return generate_voice(int(rng.integers(100, 2**31)), seconds=SECONDS, rate=rate), rate
    if source == "duet":
        sound, rate = draw_sound(corpus, split, rng.choice(["chord", "chord", "music"]), rng)
        notes = decoys.melody(len(sound), rate, rng, is_smooth=True)
        return sound + notes * log_uniform(rng, 0.2, 4) * sound.std() / notes.std(), rate
    if source == "drums":
        return decoys.drums(frames, rate, rng, read_kit(corpus)), rate
    if source not in ("music", "speech"):
        return getattr(decoys, source)(frames, rate, rng), rate
    sound, own = read_excerpt(corpus / split / source, rng, SECONDS)
    rate = pick(RATES | {own: 0.7 if source == "speech" else 2}, rng)
    sound = resample_poly(sound, rate, own)
    if rng.random() < (0.5 if source == "speech" else 0.2):
        sound = decoys.add_room(sound, rate, rng)
    if source == "speech" and rng.random() < 0.2:
        sound = decoys.gate(sound, rate, rng)
    if source == "music" and rng.random() < 0.12:
        is_drums = rng.random() < 0.7
        part = decoys.drums(len(sound), rate, rng, read_kit(corpus)) if is_drums else None
        part = decoys.melody(len(sound), rate, rng) if part is None else part
        sound = sound + part * log_uniform(rng, 0.2, 2) * sound.std() / part.std()
    return sound, rate


def place_faults(sound: Floats, rate: int, fault: str, rng: Generator) -> list[Span]:
    """Few or many, of one length or several, and in half of the excerpts where it is loud."""
    if fault == "packets":
        size = round(rng.choice([0.0025, 0.0075, 0.01, 0.02, 0.02, 0.02, 0.04]) * rate)
        channel = GilbertElliott(
            loss=log_uniform(rng, 0.03, 0.3) * min(1, 50 * size / rate),
            burst_packets=log_uniform(rng, 1.1, 5),
            good_loss=0,
            bad_loss=1,
        )
        generator = torch.Generator().manual_seed(int(rng.integers(2**31)))
        lost = np.array(channel.lose(len(sound) // size - 10, generator))
        return [Span(size * (first + 5), size * (last + 5)) for first, last in runs(lost)]
    _, shortest, longest = FAULTS[fault]
    count, tries = pick({1: 2, 2: 1, 4: 2, 8: 3, 14: 2}, rng), rng.choice([1, 3])
    length, is_fixed = draw_samples(rng, rate, shortest, longest), rng.random() < 0.4
    spans: list[Span] = []
    for _ in range(count):
        length = length if is_fixed else draw_samples(rng, rate, shortest, longest)
        starts = rng.integers(rate // 5, len(sound) - length - rate // 10, tries).tolist()
        start = max(starts, key=lambda at: sound[at - rate // 50 : at + length + rate // 50].std())
        span = Span(start, start + length)
        room = span.widened(rate // 20 + (length if fault == "repeat" else 0), len(sound))
        if not any(room.overlap(other) for other in spans):
            spans.append(span)
    return sorted(spans)


def inflict(audio: Floats, rate: int, fault: str, span: Span, level: float, rng: Generator) -> Span:
    """In place. Returns all that is damaged."""
    if fault == "wrong edges":
        count = int(rng.integers(4, 41))
        dropouts.mute(audio, span)
        dropouts.spoil_edges(audio, span, rng, count=count)
        return span.widened(count, len(audio))
    if fault == "soft hole":
        ramp = draw_samples(rng, rate, 0.0003, 0.0025)
        dropouts.sink(audio, span, depth_db=rng.uniform(28, 50), ramp=ramp)
    elif fault == "repeat" and rng.random() < 0.3:
        lag = round(span.length * rng.choice([0.25, 0.5, 2, 4, 8]))
        dropouts.repeat_buffer(audio, span, lag=int(np.clip(lag, 32, 0.19 * rate)))
    elif fault == "hiss":
        dropouts.replace_with_hiss(audio, span, rng, rate=rate, level=level * rng.lognormal(0, 0.2))
    else:
        simple = {
            "held": dropouts.hold_last_value,
            "repeat": dropouts.repeat_last_buffer,
            "full scale": dropouts.pin_to_full_scale,
            "garbage": dropouts.replace_with_garbage,
        }
        simple.get(fault, dropouts.mute)(audio, span)
    return span


def encode(audio: Floats, rate: int, codec: str, rng: Generator) -> tuple[Floats, int]:
    if codec == "ogg":
        return pass_through_vorbis(audio[None], rate, quality=rng.uniform(0.1, 0.6))[0], rate
    new_rate = 48_000 if codec == "opus" else min(rate, 48_000)
    audio = resample_poly(audio, new_rate, rate)
    kbps = 8 * round(log_uniform(rng, *CODECS[codec]) / 8)
    coded = pass_through_codec(audio[None], new_rate, codec, kbps=kbps)[0]
    return coded[: len(audio)], new_rate


def store(audio: Floats, rate: int, later: str, rng: Generator) -> tuple[Floats, int, float]:
    """What becomes of the recording after the fault: its samples, rate and step."""
    if later in CODECS:
        audio, rate = encode(audio, rate, later, rng)
    elif later == "resampled":
        new_rate = int(rng.choice([other for other in (16_000, 44_100, 48_000) if other != rate]))
        audio, rate = resample_poly(audio, new_rate, rate), new_rate
    elif later == "dithered":
        offset = rng.choice([0, rng.uniform(-0.01, 0.01)])
        return dither(audio + offset, rng), rate, STEP_16_BITS
    step = pick({0.0: 0.45, STEP_16_BITS: 0.45, 2.0**-23: 0.07, 2.0**-7: 0.03}, rng)
    stated = step if rng.random() < 0.85 else 0.0  # integers may be stored as floats
    return quantise(audio, step) if step else audio, rate, stated


def make_excerpt(corpus: Path, split: str, seed: int, kind: Kind | None = None) -> Excerpt:
    """Without a `kind`, one is drawn."""
    rng = np.random.default_rng([seed, *split.encode()])
    source, fault = pick(SOURCES, rng), pick({name: row[0] for name, row in FAULTS.items()}, rng)
    if source in ("melody", "drums") and rng.random() < 0.8:
        fault = "none"
    source, fault, is_coded = kind or Kind(source, fault)
    sound, rate = draw_sound(corpus, split, source, rng)
    for effect, share in decoys.EFFECTS:
        sound = effect(sound, rate, rng) if rng.random() < share else sound
    peak = pick({1.0: 0.1, log_uniform(rng, 0.1, 1): 0.8, log_uniform(rng, 0.001, 0.1): 0.1}, rng)
    sound = sound * peak / (np.abs(sound).max() or 1)
    faults = [] if fault == "none" else place_faults(sound, rate, fault, rng)
    audio, hiss = sound.copy(), sound.std() * log_uniform(rng, 0.5, 5)
    if fault == "splice":
        audio, lost = overrun(sound, faults), np.cumsum([0, *(span.length for span in faults)])
        seams = [span.start - int(count) for span, count in zip(faults, lost, strict=False)]
        errors = [sound[span.start :][:64] - sound[span.stop :][:64] for span in faults]
        faults = [Span(seam, seam) for seam in seams]
    else:
        faults = [inflict(audio, rate, fault, span, hiss, rng) for span in faults]
        errors = [audio[span.slice] - sound[span.slice] for span in faults]
    coded = dict.fromkeys(CODECS, CODED_SHARE / len(CODECS))
    uncoded = {"resampled": 0.04, "dithered": 0.06, "": 0.9 - CODED_SHARE}
    later = pick(coded if is_coded else coded | uncoded, rng)
    later = "" if fault == "full scale" else later
    audio, new_rate, step = store(audio, rate, later, rng)
    # Coding leaves nothing to tell a fault from a pause by, unless there was sound to lose.
    least = max(2 * step, sound.std() * (0.1 if later or fault == "splice" else 1e-4))
    is_plain = [bool(np.sqrt(np.mean(error**2)) > least) for error in errors]
    faults = [Span(*(round(at * new_rate / rate) for at in span)) for span in faults]
    return Excerpt(audio, new_rate, step, faults, is_plain, source, fault, later)
