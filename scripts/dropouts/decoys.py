"""Sound that resembles a dropout or a splice and is none. All audio here is mono, (samples,)."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import ndimage, signal

from wavemend.data.damage import clicks, dips, intruders
from wavemend.data.damage.clicks import log_uniform
from wavemend.detect.signal import Floats

Effect = Callable[[Floats, int, Generator], Floats]


def draw_samples(rng: Generator, rate: int, shortest: float, longest: float) -> int:
    """A duration between two that are given in seconds."""
    return max(1, round(log_uniform(rng, shortest, longest) * rate))


def draw_ramp(rng: Generator, rate: int, longest: float) -> int:
    """Half of all ramps are steps."""
    return draw_samples(rng, rate, 0.0005, longest) if rng.random() < 0.5 else 0


def fade(sound: Floats, attack: int, release: int) -> Floats:
    places = np.arange(1, len(sound) + 1)
    return sound * np.minimum(1, np.minimum(places / (attack + 1), places[::-1] / (release + 1)))


def chord(frames: int, rate: int, rng: Generator) -> Floats:
    """Steady partials in a little noise. Low ones beat."""
    time, top = np.arange(frames) / rate, log_uniform(rng, 100, 0.4 * rate)
    sound = log_uniform(rng, 1e-6, 3e-3) * rng.standard_normal(frames)
    for _ in range(rng.integers(1, 9)):
        pitch = log_uniform(rng, max(35, top / 30), top)
        sound += np.sin(2 * np.pi * (pitch * time + rng.random())) / np.sqrt(pitch)
    return sound


def melody(frames: int, rate: int, rng: Generator, *, is_smooth: bool = False) -> Floats:
    """Synthesised notes that start from rest and may stop dead, with or without rests."""
    duty = rng.uniform(0.03, 0.5)
    waves: list[Callable[[Floats], Floats]] = [
        np.sin,
        np.sin,
        lambda phase: np.sin(phase) + 0.5 * np.sin(2 * phase) + 0.3 * np.sin(3 * phase),
        lambda phase: np.sin(phase).clip(0),
        lambda phase: signal.square(phase, duty),
        lambda phase: signal.square(phase, duty).clip(0),
        signal.square,
        signal.sawtooth,
    ]
    wave, key = waves[rng.integers(3 if is_smooth else len(waves))], log_uniform(rng, 40, 900)
    attack, release = draw_ramp(rng, rate, 0.02), draw_ramp(rng, rate, 0.03)
    decay, has_rests = rng.choice([0, 0, 3, 15]), rng.random() < 0.7
    parts: list[Floats] = []
    while sum(map(len, parts)) < frames:
        time = np.arange(draw_samples(rng, rate, 0.06, 1.0)) / rate
        note = wave(2 * np.pi * key * 2 ** (rng.integers(6) / 6) * time) * np.exp(-decay * time)
        parts += [fade(note, attack, release)]
        parts += [np.zeros(has_rests * draw_samples(rng, rate, 0.008, 0.6))]
    return np.concatenate(parts)[:frames]


def drums(frames: int, rate: int, rng: Generator, kit: list[Floats]) -> Floats:
    """Hits of the `kit` and of decaying noise, which may be cut short, over silence."""
    hits = [kit[number] for number in rng.integers(len(kit), size=3)]
    for _ in range(3):
        length = draw_samples(rng, rate, 0.03, 0.4)
        noise = signal.lfilter([1, -rng.uniform(-1, 1)], 1, rng.standard_normal(length))
        hits.append(0.2 * noise * np.exp(-np.linspace(0, log_uniform(rng, 2.5, 20), length)))
    hits = [hits[number] for number in rng.integers(len(hits), size=rng.integers(1, 5))]
    sound, beat = np.zeros(frames), draw_samples(rng, rate, 0.08, 0.5)
    start, is_loose = int(rng.integers(beat)), rng.random() < 0.4
    while start < frames:
        hit = hits[rng.integers(len(hits))][: frames - start]
        sound[start : start + len(hit)] += hit * rng.choice([1, 1, rng.uniform(0.3, 1)])
        start += round(beat * (rng.uniform(0.6, 2) if is_loose else rng.integers(1, 3)))
    return sound


def noise(frames: int, rate: int, rng: Generator) -> Floats:
    return signal.lfilter([1], [1, log_uniform(rng, 0.01, 1) - 1], rng.standard_normal(frames))


def gate(sound: Floats, rate: int, rng: Generator) -> Floats:
    """A noise gate, or a codec that sends nothing in pauses and so switches at its frames."""
    power = ndimage.uniform_filter1d(sound**2, draw_samples(rng, rate, 0.01, 0.04))
    is_open = power > np.mean(sound**2) * 10 ** (rng.uniform(-32, -10) / 10)
    hold = draw_samples(rng, rate, 0.005, 0.2)
    is_open = ndimage.maximum_filter1d(is_open, hold, origin=(hold - 1) // 2)
    if rng.random() < 0.25:
        is_open = is_open[:: rate // 50].repeat(rate // 50)[: len(sound)]
    gain = ndimage.uniform_filter1d(is_open.astype(float), 1 + draw_ramp(rng, rate, 0.03))
    floor = 0 if rng.random() < 0.7 else log_uniform(rng, 0.001, 0.1)
    return sound * np.maximum(gain.round(9), floor)


def fade_in_steps(sound: Floats, rate: int, rng: Generator) -> Floats:
    """A fader whose gain changes once a buffer, or an edit of the level."""
    buffer = draw_samples(rng, rate, 0.01, 1.0)
    count, size = len(sound) // buffer + 1, min(6, log_uniform(rng, 5, 60) * buffer / rate)
    decibels = 12 * signal.sawtooth(np.arange(count) * size / 12 + rng.uniform(0, 7), 0.5)
    return sound * 10 ** (decibels.repeat(buffer)[: len(sound)] / 20)


def rest(sound: Floats, rate: int, rng: Generator) -> Floats:
    """Fades into digital silence and out of it."""
    parts, start = [], 0
    while start < len(sound):
        phrase = sound[start : start + draw_samples(rng, rate, 0.3, 2.5)]
        attack, release = (draw_samples(rng, rate, 0.007, 0.2) for _ in range(2))
        parts += [fade(phrase, attack, release), np.zeros(draw_samples(rng, rate, 0.005, 0.8))]
        start += len(phrase)
    return np.concatenate(parts)[: len(sound)]


def loop(sound: Floats, rate: int, rng: Generator) -> Floats:
    """A sampler plays one stretch over and over."""
    length = draw_samples(rng, rate, 0.06, 0.6)
    start = rng.integers(len(sound) - length)
    ramp = draw_samples(rng, rate, 0.0005, 0.01)
    return np.resize(fade(sound[start : start + length], ramp, ramp), len(sound))


def tremolo(sound: Floats, rate: int, rng: Generator) -> Floats:
    wave = np.sin(np.pi * log_uniform(rng, 2, 16) * np.arange(len(sound)) / rate)
    return sound * np.abs(wave) ** rng.uniform(1, 4)


def hold_samples(sound: Floats, rate: int, rng: Generator) -> Floats:
    """A bit crusher."""
    factor = rng.integers(2, 13)
    return sound[::factor].repeat(factor)[: len(sound)]


def disturb(sound: Floats, rate: int, rng: Generator) -> Floats:
    """Beeps, coughs, thumps and dips, under which the recording goes on."""
    sound, level = sound.copy(), sound.std()
    for _ in range(5):
        length = draw_samples(rng, rate, 0.06, 0.4)
        part = sound[rng.integers(len(sound) - length) :][:length]
        if rng.random() < 0.25:
            part[:] = dips.dim(part[None], rate, rng, depth_db=rng.uniform(4, 12))[0]
        else:
            intruder = list(intruders.INTRUDERS.values())[rng.integers(3)]
            part += level * log_uniform(rng, 0.3, 3) * intruder(length, rate, rng)
    return sound


def crackle(sound: Floats, rate: int, rng: Generator) -> Floats:
    def tick(rng: Generator, rate: int) -> Floats:
        return np.exp(-np.arange(80) / log_uniform(rng, 0.5, 12)) * rng.choice([-1, 1])

    shapes = [clicks.burst, clicks.burst, clicks.pickup, clicks.spike, tick]
    count = round(log_uniform(rng, 0.5, 15) * len(sound) / rate)
    size = np.log(sound.std() * log_uniform(rng, 0.1, 3))
    shape = shapes[rng.integers(len(shapes))]
    return clicks.add_clicks(
        sound.copy(), rate, rng, count=count, spread=0.8, centre=size, shape=shape
    )


def clip(sound: Floats, rate: int, rng: Generator) -> Floats:
    level = np.quantile(np.abs(sound[::7]), 1 - log_uniform(rng, 0.0002, 0.4))
    return sound.clip(-level * rng.choice([1, rng.uniform(1, 1.5)]), level) if level else sound


def add_room(sound: Floats, rate: int, rng: Generator) -> Floats:
    """A noise floor, and in one of three some reverberation."""
    if rng.random() < 1 / 3:
        length = draw_samples(rng, rate, 0.1, 0.5)
        tail = rng.standard_normal(length) * np.exp(-np.linspace(0, 7, length))
        tail *= log_uniform(rng, 0.05, 0.7) / np.linalg.norm(tail)
        sound = sound + signal.oaconvolve(sound, tail)[: len(sound)]
    floor = noise(len(sound), rate, rng)
    return sound + floor * sound.std() / floor.std() * 10 ** (rng.uniform(-60, -18) / 20)


# With the share of excerpts that each is applied to, in this order.
EFFECTS: list[tuple[Effect, float]] = [
    (loop, 0.025),
    (tremolo, 0.015),
    (rest, 0.05),
    (fade_in_steps, 0.05),
    (disturb, 0.03),
    (hold_samples, 0.01),
    (clip, 0.1),
    (crackle, 0.12),
]
