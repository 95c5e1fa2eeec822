"""Rough alignment: to a frame by the rise and fall of bands, then to a sample by the waveform.

Everything here works on guides: mono, band-limited signals at about `GUIDE_RATE`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, rfft
from scipy.ndimage import maximum_filter1d, median_filter, minimum_filter1d, uniform_filter1d
from scipy.signal import oaconvolve

from wavemend.dsp.compiled import Array
from wavemend.dsp.sinc import read_array_at
from wavemend.methods.fusion.levels import TINY
from wavemend.methods.fusion.ridge import Integers, follow_ridge
from wavemend.spans import runs

GUIDE_RATE = 11_025
HOP = 128
# The most that the lag moves in a hop, short of a jump.
REACH = 2
_SPECTRUM = 512
_BAND_EDGES = np.geomspace(7, 140, 17).round().astype(int)
_PROBES, _PROBE_FRAMES = 24, 100
_WINDOW, _SEARCH = 384, 320
_STEP_FRAMES = 12  # within which the path has climbed a step that it does not jump
_BATCH = 1024
_GOOD_MATCH = 0.85  # a median correlation that makes other speeds not worth trying
_SPEED_TOLERANCE = 0.003  # as a fraction: about a sample's drift over one window


class RoughWarp(NamedTuple):
    """Sample n = HOP·frame of the first guide matches sample speed·(n + lags[frame]) of the other.

    `likeness` is each frame's correlation there, once the other is multiplied by `polarity`.
    """

    speed: float
    polarity: int
    lags: Integers
    likeness: Array


def rough_track(first: Array, other: Array, *, speed_range: float, slip: int) -> RoughWarp:
    """Find `other` in `first`, within `slip` samples of a speed within 1 ± `speed_range`."""
    features, tracks = _features(first), []
    # A change of speed moves steady tones into other bands, so a poor match is tried again with
    # some of that change undone.
    for trial in (1, 1 + speed_range / 2, 1 - speed_range / 2):
        spread = speed_range - abs(trial - 1)
        theirs = _features(_at_speed(other, trial))
        places, speed = _match_frames(features, theirs, spread, slip // HOP)
        tracks.append(_settled_track(first, other, trial * HOP * places, trial * speed))
        if np.median(tracks[-1].likeness) > _GOOD_MATCH:
            break
    return max(tracks, key=lambda track: track.likeness.sum())


def _at_speed(guide: Array, speed: float) -> Array:
    return read_array_at(guide, np.arange(0, len(guide), speed, dtype=np.float64))


def _settled_track(first: Array, other: Array, places: Array, speed: float) -> RoughWarp:
    track = _match_waveforms(first, other, places, speed)
    # Frames give the speed of a short recording only to a percent, which blurs the correlation.
    baseline = min(32, len(track.lags) - 1)
    slopes = (track.lags[baseline:] - track.lags[:-baseline]) / (baseline * HOP)
    error = np.median(slopes[track.likeness[baseline:] >= np.median(track.likeness[baseline:])])
    if _SPEED_TOLERANCE < abs(error) < REACH / HOP:
        return _match_waveforms(first, other, places, speed * (1 + error))
    return track


def _frames(signal: Array, starts: Integers, length: int) -> NDArray[np.float32]:
    """Stretches of a signal that is silent beyond its ends."""
    places = starts[:, None] + np.arange(length)
    inside = (places >= 0) & (places < len(signal))
    return (signal.take(places, mode="clip") * inside).astype(np.float32)


def _batches(count: int) -> list[Integers]:
    return np.split(np.arange(count), range(_BATCH, count, _BATCH))


def _features(guide: Array) -> Array:
    """Unit vectors (frames, bands) of log energy less its running mean, so blind to any filter."""
    energies = []
    for frames in _batches(len(guide) // HOP + 1):
        stretches = _frames(guide, HOP * frames - _SPECTRUM // 2, _SPECTRUM)
        power = np.abs(rfft(stretches * np.hanning(_SPECTRUM))) ** 2
        energies.append(np.add.reduceat(power, _BAND_EDGES, axis=1)[:, :-1])
    energy = np.concatenate(energies)
    levels = np.log(energy + 1e-3 * energy.mean(axis=0) + TINY)
    changes = levels - uniform_filter1d(levels, 35, axis=0)
    return changes / (np.linalg.norm(changes, axis=1, keepdims=True) + 1e-3)


def _steady_line(first: Array, other: Array, speed_range: float) -> Array:
    """Each frame's place in `other` at the offset and speed that a few probes agree on best."""
    if len(other) < len(first):  # Probes of the longer recording might all miss the shorter.
        line = _steady_line(other, first, speed_range)
        return (np.arange(len(first)) - line[0]) / (line[1] - line[0])
    length = min(_PROBE_FRAMES, len(first) // 2)
    starts = np.linspace(0, len(first) - length, _PROBES).astype(int)
    cell = max(2, len(first) // 400)
    votes = []
    for start in starts:
        # Entry j is for the probe's last frame lying on frame j.
        match = oaconvolve(other, first[start : start + length][::-1], axes=0).sum(axis=1)
        votes.append(maximum_filter1d(np.maximum(match, 0) ** 2, 2 * cell + 1)[::cell])
    steps = int(speed_range * len(first) / cell) + 1
    centres, lead = starts + length / 2, int((1 + speed_range) * len(first) / cell) + 1
    best = (-1.0, 0.0, 1.0)
    for speed in 1 + speed_range * np.arange(-steps, steps + 1) / steps:
        total = np.zeros(lead + len(votes[0]))
        for centre, vote in zip(centres, votes, strict=True):
            at = lead - round(speed * centre / cell)
            total[at : at + len(vote)] += vote
        offset = (int(total.argmax()) - lead) * cell + 1 - length / 2
        best = max(best, (total.max(), offset, speed))
    return best[1] + best[2] * np.arange(len(first))


def _match_frames(first: Array, other: Array, speed_range: float, slip: int) -> tuple[Array, float]:
    """Each frame's place in `other`, and the speed between jumps."""
    line = _steady_line(first, other, speed_range)
    # Add what the line itself may be off by, up to a limit that keeps the band narrow.
    slip += min(len(first) // 200, 400) + 8
    lowest = line.round().astype(np.int64) - slip
    scores = np.zeros((len(first), 2 * slip + 1), np.float32)
    for frame, low in enumerate(lowest):
        start, stop = np.clip([low, low + 2 * slip + 1], 0, len(other))
        if start < stop:
            scores[frame, start - low : stop - low] = other[start:stop] @ first[frame]
    time = np.arange(len(first))
    path = follow_ridge(scores, np.zeros_like(lowest), 1, 1.0, 12.0)
    # A scratch pulls the path aside for a few frames; a median removes that and keeps the jumps.
    path = median_filter(path, 31, mode="reflect")
    places = (lowest + path).astype(float)
    inside = (places >= 0) & (places < len(other))
    # The path climbs a small step a frame at a time, which must not be read as speed.
    lags = places - time
    climb = maximum_filter1d(lags, _STEP_FRAMES) - minimum_filter1d(lags, _STEP_FRAMES)
    steady = climb <= _STEP_FRAMES * speed_range + 1
    covariance = variance = 0.0
    for piece in runs(steady):
        if len(frames := time[piece.slice][inside[piece.slice]]):
            centred = frames - frames.mean()
            covariance += centred @ places[frames]
            variance += centred @ centred
    speed = covariance / variance if variance else 1.0
    return places, float(np.clip(speed, 1 - speed_range, 1 + speed_range))


def _match_waveforms(first: Array, other: Array, places: Array, speed: float) -> RoughWarp:
    steady = _at_speed(other, speed)
    time = np.arange(len(places))
    lowest = (places / speed).round().astype(np.int64) - HOP * time - _SEARCH
    scores = np.concatenate(
        [_correlations(first, steady, HOP * part, lowest[part]) for part in _batches(len(time))]
    )
    tracks = []
    for polarity in (1, -1):
        path = follow_ridge(polarity * scores, lowest, REACH, 0.03, 3.0)
        tracks.append(RoughWarp(speed, polarity, lowest + path, polarity * scores[time, path]))
    return max(tracks, key=lambda track: track.likeness.sum())


def _correlations(
    first: Array, other: Array, centres: Integers, lowest: Integers
) -> NDArray[np.float32]:
    """Normalised correlations (frames, lags) under a Hann window."""
    size, window = _WINDOW + 2 * _SEARCH, np.hanning(_WINDOW).astype(np.float32)
    own = _frames(first, centres - _WINDOW // 2, _WINDOW)
    theirs = _frames(other, centres - _WINDOW // 2 + lowest, size)
    products = irfft(rfft(theirs) * rfft(own * window, size).conj())[:, : 2 * _SEARCH + 1]
    energies = irfft(rfft(theirs**2) * rfft(window, size).conj())[:, : 2 * _SEARCH + 1]
    energies = np.maximum(energies, 1e-4 * energies.max(axis=1, keepdims=True))
    return products / np.sqrt(energies * (own**2 @ window)[:, None] + np.float32(1e-12))
