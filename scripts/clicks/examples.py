"""Excerpts with simulated clicks on them, and which samples the detector should mark."""

from typing import NamedTuple

import numpy as np
from backgrounds import Excerpts
from scipy import ndimage, signal

from wavemend.data.damage import clicks, discs
from wavemend.data.damage.clicks import log_uniform
from wavemend.data.damage.codecs import pass_through_codec
from wavemend.detect.clicks.marker.odds import thin, thinning
from wavemend.detect.signal import Floats
from wavemend.dsp.compiled import Mask

CLEAN_SHARE = 0.3
_CODECS = {"mp3": (44_100, 48_000), "m4a": (44_100, 48_000), "opus": (48_000,)}
# A click counts where it passes this share of the music's RMS, or where its treble stands out.
_LOUD, _BRIGHT, _FAINTEST = 0.2, 3.0, 0.01
_SLOW_TAIL = 0.03  # of a click's peak: bridging so long a tail would cost more than it does
_BASS_HZ = 300  # Nothing tells a click from music under this.
_DOUBTFUL = 0.6  # of those thresholds
_CLOSING, _MARGIN = 12, 2  # samples, on each side


class Example(NamedTuple):
    """`heard` holds `clean` and the clicks, rounded to `step`. The rate is that after thinning."""

    heard: Floats
    clean: Floats
    rate: int
    step: float
    kind: str


def draw_example(excerpts: Excerpts, frames: int, rng: np.random.Generator) -> Example:
    rate = excerpts.draw_rate(rng)
    factor = thinning(rate)
    clean, _, kind = excerpts.draw(frames * factor, rate, rng)
    noise = np.zeros_like(clean)
    if rng.random() > CLEAN_SHARE:
        noise = _draw_clicks(clean.shape, rate, rng)
        if rng.random() < 0.06:  # between two pieces, or as one fades
            clean = clean * log_uniform(rng, 0.01, 0.3) + 1e-3 * rng.standard_normal(clean.shape)
    if rng.random() < 0.05:  # Only the bang is to be marked, and a bass drum's is not.
        start = rng.integers(clean.shape[1])
        parts = discs.draw_crack(rate, rng, player=discs.draw_player(rng, shellac=False))
        for target, part, size in zip((noise, clean), parts, ((2, 15), (1, 8)), strict=True):
            sizes = log_uniform(rng, *size) * rng.uniform(0.5, 1, (len(clean), 1))
            target[:, start : start + len(part)] += sizes * part[: clean.shape[1] - start]
    heard = clean + noise
    codecs = [codec for codec, rates in _CODECS.items() if rate in rates]
    if codecs and rng.random() < 0.07:
        scale, kbps = 2 * np.abs(heard).max() + 1e-9, int(rng.choice([48, 64, 96, 128]))
        coded = pass_through_codec(heard / scale, rate, str(rng.choice(codecs)), kbps=kbps)
        heard = scale * coded[:, : heard.shape[1]]
        clean = heard - noise
    step = log_uniform(rng, 1e-4, 2e-2) if rng.random() < 0.4 else 0.0
    heard = np.round(heard / step) * step if step else heard
    return Example(thin(heard, factor), thin(clean, factor), rate // factor, step, kind)


def find_truth(clean: Floats, noise: Floats, rate: int) -> tuple[Mask, Mask, Floats]:
    """The samples to mark, those where it hardly matters, and the click's size in music RMS."""

    def level(values: Floats) -> Floats:
        return np.sqrt(ndimage.uniform_filter1d(values**2, rate // 30).clip(1e-12))

    def bed(values: Floats) -> float:
        """What stands out from the noise's own level, which on shellac is as steady as hiss."""
        return 6 * float(np.median(values[:, ::7]))

    def treble(values: Floats) -> Floats:
        return ndimage.correlate1d(values, [1, -2, 1])

    def close(mask: Mask) -> Mask:
        wide = ndimage.maximum_filter1d(mask, 2 * _CLOSING + 1)
        return ndimage.minimum_filter1d(wide, 2 * (_CLOSING - _MARGIN) + 1)

    pole = np.exp(-2 * np.pi * _BASS_HZ / rate)
    size = np.minimum(np.abs(noise), np.abs(signal.lfilter([1, -1], [1, -pole], noise)))
    music, edges, peak = (
        level(clean),
        np.abs(treble(noise)),
        ndimage.maximum_filter1d(size, rate // 50),
    )
    loudness = size / np.maximum(np.maximum(_LOUD * music, _SLOW_TAIL * peak), bed(size))
    faintest = np.maximum(_FAINTEST * np.maximum(music, peak), bed(edges))
    brightness = edges / np.maximum(_BRIGHT * level(treble(clean)), faintest)
    excess = np.maximum(loudness, brightness)
    marked = close(excess > 1)
    return (
        marked,
        close(excess > _DOUBTFUL) & ~marked,
        ndimage.maximum_filter1d(size, _CLOSING) / music,
    )


def _draw_clicks(shape: tuple[int, ...], rate: int, rng: np.random.Generator) -> Floats:
    """A disc's noise, electrical clicks, or both, 8 to 45 dB under music whose RMS is 1."""
    noise, choice = np.zeros((2, shape[1])), rng.random()
    if choice < 0.8:
        shellac = rng.random() < 0.25
        player = discs.draw_player(rng, shellac=shellac)
        surface = discs.draw_surface_noise(shape[1], rate, rng, player=player, shellac=shellac)
        noise += surface * log_uniform(rng, 0.016, 0.45)
    if choice > 0.77:
        noise += _draw_electrical(shape[1], rate, rng)
    if shape[0] == 1 or rng.random() < 0.15:
        noise = noise.mean(axis=0, keepdims=True).repeat(shape[0], axis=0)
    if rng.random() < 0.25:  # the ringing of a converter's or a resampler's filter
        taps = signal.firwin(63, rng.uniform(0.5, 0.95), window=("kaiser", 8))
        noise = signal.oaconvolve(noise, taps[None], "same", axes=1)
    return noise


def _draw_electrical(frames: int, rate: int, rng: np.random.Generator) -> Floats:
    """In one channel at a time, in both alike, or in both unequally."""
    kinds = [(clicks.burst, 80), (clicks.spike, 30), (clicks.scratch, 3)]
    shape, most_a_second = kinds[rng.choice(3, p=[0.7, 0.18, 0.12])]
    panning = [np.ones((2, 1)), np.eye(2), rng.standard_normal((2, 2))][rng.integers(3)]
    count = 1 + rng.poisson(log_uniform(rng, 0.5, most_a_second) * frames / rate)
    trains = np.zeros((panning.shape[1], frames))
    clicks.add_clicks(trains, rate, rng, count=count, spread=rng.uniform(0.5, 1.2), shape=shape)
    return log_uniform(rng, 0.15, 3) * (panning @ trains)
