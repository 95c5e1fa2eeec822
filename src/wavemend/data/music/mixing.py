"""Places the players in a stereo room and sets the level."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from wavemend.data.music.composition import Part
from wavemend.data.music.synthesis import Audio, band_noise, fade_ends, times

TARGET_RMS = 0.08
PEAK_LIMIT = 0.89
EDGE_FADE_SECONDS = 0.01
# Edges in Hz, and reverberation time relative to the room's: air and walls absorb treble first.
ROOM_BANDS = ((120, 900, 1.0), (900, 3500, 0.8), (3500, 10000, 0.45))
PREDELAY_SECONDS = 0.015


def mix(parts: Sequence[Part], rng: np.random.Generator, *, samples: int, rate: int) -> Audio:
    """The first `samples` of a performance, as (2, samples)."""
    room, *players = rng.spawn(1 + len(parts))
    stereo = np.zeros((2, samples), dtype=np.float32)
    send = np.zeros(samples, dtype=np.float32)
    for part, player in zip(parts, players, strict=True):
        track = _record(part, player, samples=samples, rate=rate)
        angle = (part.pan + 1) * np.pi / 4
        stereo[0] += np.float32(np.cos(angle)) * track
        stereo[1] += np.float32(np.sin(angle)) * track
        send += part.send * track
    add_convolved(stereo, send, _room_response(room, rate))
    for channel in stereo:
        fade_ends(channel, attack=EDGE_FADE_SECONDS, release=EDGE_FADE_SECONDS, rate=rate)
    return _set_level(stereo)


def add_convolved(stereo: Audio, mono: Audio, response: Audio) -> None:
    """Add mono ∗ response to `stereo` by overlap-add, which needs little memory at any length."""
    taps = response.shape[1]
    size = fft.next_fast_len(taps + min(3 * taps, len(mono)), real=True)
    hop = size - taps + 1
    transfer = fft.rfft(response, size)
    for start in range(0, len(mono), hop):
        wet = fft.irfft(fft.rfft(mono[start : start + hop], size) * transfer, size)
        stereo[:, start : start + size] += wet[:, : len(mono) - start]


def _record(part: Part, rng: np.random.Generator, *, samples: int, rate: int) -> Audio:
    track = np.zeros(samples, dtype=np.float32)
    # A generator for each note keeps the performance the same at every rate and length.
    for note, touch in zip(part.notes, rng.spawn(len(part.notes)), strict=True):
        start = round(note.start * rate)
        if start < samples:
            sound = part.instrument.play(note, touch, rate)[: samples - start]
            track[start : start + len(sound)] += part.gain * sound
    return track


def _room_response(rng: np.random.Generator, rate: int) -> Audio:
    """Decaying noise, independent in the two ears, as (2, taps)."""
    seconds = rng.uniform(0.8, 1.8)
    t = times(seconds, rate)
    response = np.zeros((2, len(t)), dtype=np.float32)
    for ear in response:
        for (low, high, persistence), source in zip(
            ROOM_BANDS, rng.spawn(len(ROOM_BANDS)), strict=True
        ):
            noise = band_noise(source, low=low, high=high, seconds=seconds, rate=rate)
            # The scale gives each band a gain near 1/2, whatever its width and the rate.
            scale = (6 * (high - low) / seconds) ** 0.5 / rate
            ear += scale * noise * 1000 ** (-t / (persistence * seconds))
        fade_ends(ear, attack=0.01, release=0.1, rate=rate)
    return np.pad(response, ((0, 0), (round(PREDELAY_SECONDS * rate), 0)))


def _set_level(stereo: Audio) -> Audio:
    """Scale in place by one gain. A limiter would distort, and distortion aliases."""
    peak = max(stereo.max(), -stereo.min())
    if peak > 0:
        rms = np.sqrt(np.mean(np.square(stereo), dtype=np.float64))
        stereo *= np.float32(min(TARGET_RMS / rms, PEAK_LIMIT / peak))
    return stereo
