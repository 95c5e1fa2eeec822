"""The audio that the judge learns from, and the gaps that are cut into it."""

from pathlib import Path

import numpy as np
import torch
from scipy.signal import fftconvolve, lfilter
from torch import Tensor

from wavemend.data.damage.gaps import GilbertElliott
from wavemend.data.voice import generate_voice
from wavemend.dsp.compiled import Array
from wavemend.dsp.resample import resample
from wavemend.io.audio import open_audio
from wavemend.spans import Span, runs

# Few rates and lengths, so that examples of one shape make a batch. Each has its odds; the
# judge's bands are in hertz, so it learns nearly as much at the low rates, which cost far less.
MUSIC_RATES = {8000: 1, 16_000: 6, 22_050: 7, 44_100: 5, 48_000: 1}
SPEECH_RATES = {8000: 7, 16_000: 29, 22_050: 2, 44_100: 1, 48_000: 1}
SHORT_MS = {1: 1, 2: 1, 5: 2, 10: 4, 20: 4, 30: 3, 40: 2, 60: 3, 80: 2, 100: 2, 120: 1}
LONG_MS = {160: 4, 200: 4, 300: 4, 500: 1, 1000: 1}
PACKET_MS = {10: 1, 20: 6, 40: 1}


def draw(odds: dict[int, int], random: np.random.Generator) -> int:
    return int(random.choice(list(odds), p=np.array([*odds.values()]) / sum(odds.values())))


def draw_music(
    paths: list[Path], seconds: float, random: np.random.Generator
) -> tuple[Tensor, int]:
    (audio, own), rate = _read(paths, seconds, random), draw(MUSIC_RATES, random)
    if random.random() < 0.2:  # Faster music changes more within a gap.
        own = own * 3 // 2
    return resample(torch.from_numpy(audio), own, rate), rate


def draw_speech(
    paths: list[Path], seconds: float, random: np.random.Generator
) -> tuple[Tensor, int]:
    """A voice, raised or lowered, and often in a room. With no recordings it is generated."""
    rate = draw(SPEECH_RATES, random)
    if not paths:
        voice = generate_voice(int(random.integers(2**31)), seconds=seconds, rate=rate)
        return torch.from_numpy(voice), rate
    audio, own = _read(paths, 2 * seconds, random)
    audio = _shorten_pauses(audio, own, random.uniform(0.03, 0.15))
    played = round(own * random.choice([0.7, 0.8, 0.9, 1, 1, 1, 1.1, 1.2]), -2)
    audio = audio[: round(seconds * played)]
    audio = resample(torch.from_numpy(audio), int(played), rate).numpy()
    audio = lfilter([1, random.uniform(-0.7, 0.5)], [1], audio)
    if random.random() < 0.6:
        time = np.arange(rate // 3) / rate
        room = random.standard_normal(len(time)) * np.exp(-time / random.uniform(0.01, 0.07))
        room[time < 0.002] = 0
        room *= 10 ** random.uniform(-1.3, -0.3) / np.linalg.norm(room)
        audio = audio + fftconvolve(audio, room)[: len(audio)]
    if random.random() < 0.8:
        noise = lfilter([1], [1, -random.uniform(0.5, 0.99)], random.standard_normal(len(audio)))
        audio = audio + noise * audio.std() / noise.std() * 10 ** random.uniform(-2.8, -1.1)
    return torch.from_numpy(audio), rate


def lose_packets(length: int, rate: int, random: np.random.Generator) -> list[Span]:
    """The bursts of a bad connection."""
    packet = draw(PACKET_MS, random) * rate // 1000
    channel = GilbertElliott(
        loss=random.uniform(0.1, 0.3),
        burst_packets=random.uniform(1.1, 3),
        good_loss=0,
        bad_loss=1,
    )
    lost = channel.lose(
        length // packet, torch.Generator().manual_seed(int(random.integers(2**31)))
    )
    return runs(np.repeat(lost, packet))


def space_gaps(length: int, sizes: list[int], random: np.random.Generator) -> list[Span]:
    """Gaps well apart. Some have another close by, and now and then one ends the excerpt."""
    missing, spacing = np.zeros(length, bool), length // (len(sizes) + 1)
    for place, size in enumerate(sizes, 1):
        missing[place * spacing :][:size] = True
        if random.random() < 0.1:
            missing[place * spacing + size * int(random.integers(2, 6)) :][:size] = True
    if random.random() < 0.1:
        missing[-sizes[-1] :] = True
    return runs(missing)


def _read(paths: list[Path], seconds: float, random: np.random.Generator) -> tuple[Array, int]:
    with open_audio(paths[random.integers(len(paths))]) as source:
        length = min(source.frames, round(seconds * source.rate))
        start = int(random.integers(source.frames - length + 1))
        return source.read(start, start + length).mean(axis=0, dtype=float), source.rate


def _shorten_pauses(audio: Array, rate: int, seconds: float) -> Array:
    """Keep `seconds` of silence on each side of a word: the corpus is mostly single ones."""
    blocks = audio[: len(audio) - len(audio) % (rate // 100)].reshape(-1, rate // 100)
    sounding = blocks.std(axis=1) >= 0.05 * audio.std()
    near = np.convolve(sounding, np.ones(2 * round(100 * seconds) + 1), "same")
    return blocks[near[: len(blocks)] > 0].ravel()
