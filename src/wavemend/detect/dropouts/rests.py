"""Telling a silence that interrupts the sound from one that belongs to it."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from wavemend.detect.dropouts.block import Block
from wavemend.detect.dropouts.dropout import (
    DAMAGED_EDGES,
    HELD,
    HOLE,
    REPEAT,
    REST_SECONDS,
    ZEROS,
    Dropout,
)
from wavemend.detect.dropouts.side import Side, rms
from wavemend.spans import Span

_OCTAVES = 125 * 2.0 ** np.arange(8)  # the edges of the bands, in Hz
_BAND_RANGE = 1e-4  # bands further below the total hold little but noise
_TINY = 1e-30
_PHRASE_SECONDS = 1.0
_CHOPPED_KINDS = (ZEROS, DAMAGED_EDGES, HELD, HOLE, REPEAT)
_BEAT_RATIOS = np.array([1, 4 / 3, 3 / 2, 2, 3, 4])
_BEAT_TOLERANCE_SECONDS = 0.003
_LONGEST_BEAT = 8  # in lengths of the silence
_LONGEST_BEAT_SECONDS = 0.6
_FEWEST_CHOPS = 5  # Fewer keep time by chance too often.


def is_cut(side: Side, centre: float, *, count: int, share: float) -> bool:
    """Whether the last `count` samples still reach `share` of the sound's level, unlike a fade's.

    A wave that happens to be crossing `centre` there has its full slope instead.
    """
    recent = side.known[-len(side.outside) // 4 :] - centre
    if np.abs(recent[-count:]).max() >= share * rms(recent):
        return True
    slopes = np.diff(recent)
    return rms(slopes[-count - 2 :]) >= (0.25 + 2.5 * share) * rms(slopes)


def level_change(before: Side, after: Side, centre: float, count: int | None = None) -> float:
    """By how many decibels the sound is louder afterwards."""
    levels = [side.level(centre, count) + _TINY for side in (before, after)]
    return float(20 * np.log10(levels[1] / levels[0]))


def is_pause(block: Block, span: Span, before: Side, after: Side, centre: float) -> bool:
    """Whether both edges are far quieter than the phrases around, as where a noise gate shuts."""
    reach = block.count(_PHRASE_SECONDS)
    around = np.r_[
        block.read(span.start - reach, span.start), block.read(span.stop, span.stop + reach)
    ]
    edges = max(side.level(centre, block.count(0.005)) for side in (before, after))
    return edges < rms(around[np.isfinite(around)] - centre) / 6


def timbre_change(before: Side, after: Side, rate: int) -> float:
    """The RMS difference between the two sides' levels in octave bands, in decibels."""
    count = min(len(before.known), len(after.known))
    bands = np.searchsorted(_OCTAVES, np.fft.rfftfreq(count, 1 / rate))
    powers = []
    for side in (before, after):
        samples = side.known[-count:]
        spectrum = np.fft.rfft((samples - samples.mean()) * np.hanning(count))
        powers.append(np.bincount(bands, np.abs(spectrum) ** 2))
    heard = np.maximum(*powers) > _BAND_RANGE * np.sum(powers) / 2
    floor = _BAND_RANGE * np.sum(powers) / 20
    return rms(10 * np.log10((powers[1] + floor) / (powers[0] + floor))[heard])


def remove_chopping(dropouts: Iterable[Dropout], rate: int) -> list[Dropout]:
    """One channel's dropouts, in order, less those that come thick and in rhythm: a gate."""
    dropouts = list(dropouts)
    long = [
        dropout
        for dropout in dropouts
        if dropout.kind in _CHOPPED_KINDS and dropout.span.length >= REST_SECONDS * rate
    ]
    chopped: set[Dropout] = set()
    for series in _series(long, rate):
        onsets = [dropout.span.stop for dropout in series]
        if len(series) >= _FEWEST_CHOPS and _keeps_time(onsets, rate):
            chopped.update(series)
    return [dropout for dropout in dropouts if dropout not in chopped]


def _series(dropouts: list[Dropout], rate: int) -> list[list[Dropout]]:
    """Groups whose members follow each other within a few times their own length."""
    groups = [dropouts[:1]]
    for earlier, later in pairwise(dropouts):
        reach = _LONGEST_BEAT * max(earlier.span.length, later.span.length)
        if later.span.stop - earlier.span.stop > min(reach, _LONGEST_BEAT_SECONDS * rate):
            groups.append([])
        groups[-1].append(later)
    return groups


def _keeps_time(onsets: list[int], rate: int) -> bool:
    """Whether most intervals stand in a simple ratio to the next."""
    pairs = [sorted(pair) for pair in pairwise(np.diff(onsets))]
    misses = [np.abs(longer / _BEAT_RATIOS - shorter).min() for shorter, longer in pairs]
    return bool(np.median(misses) <= _BEAT_TOLERANCE_SECONDS * rate)
