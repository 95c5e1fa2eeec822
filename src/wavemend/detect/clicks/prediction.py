"""Low-order prediction errors in both directions, and trial repairs under the same models."""

import math
from typing import NamedTuple

import numpy as np

from wavemend.detect.signal import Floats
from wavemend.dsp.ar.banded import Places, autocorrelation, put, solve_at, toeplitz_rows
from wavemend.dsp.ar.levinson import NOISE_FLOOR, levinson
from wavemend.dsp.compiled import compiled, dot

_HOP_SECONDS = 0.046  # long beside a click, so that one hardly bends its model
_ORDER_SECONDS = 0.0007  # short, since a click spoils the errors for this long after it
_LOWEST_ORDER, _HIGHEST_ORDER = 15, 63  # The taps come in fours.


class Models(NamedTuple):
    """A prediction-error filter for each `hop` samples, and the error that its floor would give."""

    filters: Floats
    floors: Floats
    hop: int


def fit_models(audio: Floats, rate: int, noise: float) -> Models:
    """`noise` is the power of the rounding, under which nothing counts as an error."""
    hop = round(_HOP_SECONDS * rate)
    order = min(max(round(_ORDER_SECONDS * rate), _LOWEST_ORDER), _HIGHEST_ORDER) | 3
    window, blocks = np.hanning(2 * hop), -(-len(audio) // hop)
    models = Models(np.empty((blocks, order + 1)), np.empty(blocks), hop)
    _fit(audio, window / math.sqrt(np.square(window).sum()), noise, models)
    return models


@compiled
def _fit(audio: Floats, window: Floats, noise: float, models: Models) -> None:
    hop, order = models.hop, models.filters.shape[1] - 1
    tapered = np.zeros(min(len(window), len(audio)))
    for block in range(len(models.floors)):
        stretch = audio[max(0, min(block * hop - hop // 2, len(audio) - len(window))) :]
        for i in range(len(tapered)):
            tapered[i] = stretch[i] * window[i]
        correlation = autocorrelation(tapered, order)
        floor = NOISE_FLOOR * correlation[0] + noise
        correlation[0] += floor
        taps, _ = levinson(correlation, order + 1)
        models.floors[block] = floor * dot(taps, taps)
        put(models.filters[block], taps)


@compiled
def prediction_errors(audio: Floats, models: Models, direction: int) -> Floats:
    """Of predicting each sample from its past (direction 1) or its future (-1); 0 at the ends."""
    order, error = models.filters.shape[1] - 1, np.zeros(len(audio))
    for block, taps in enumerate(models.filters):
        start = max(block * models.hop, order)
        stop = max(start, min((block + 1) * models.hop, len(audio) - order))
        target = error[start:stop]
        for lag in range(0, order + 1, 4):  # Four taps at once save three trips to memory.
            at = start - direction * lag
            w, x, y, z = taps[lag], taps[lag + 1], taps[lag + 2], taps[lag + 3]
            a, b = audio[at:], audio[at - direction :]
            c, d = audio[at - 2 * direction :], audio[at - 3 * direction :]
            for i in range(len(target)):
                target[i] += w * a[i] + x * b[i] + y * c[i] + z * d[i]
    return error


def repair_spans(audio: Floats, spans: Places, models: Models) -> Floats:
    """`audio` with sorted, separate `spans` interpolated. They keep clear of its ends."""
    lengths = spans[:, 1] - spans[:, 0]
    places = np.arange(lengths.sum()) + np.repeat(spans[:, 1] - np.cumsum(lengths), lengths)
    repaired = audio.copy()
    _interpolate(repaired, places, models)
    return repaired


@compiled
def _interpolate(audio: Floats, places: Places, models: Models) -> None:
    order, first = models.filters.shape[1] - 1, 0
    while first < len(places):
        last = first + 1
        while last < len(places) and places[last] - places[last - 1] <= order:
            last += 1
        group = places[first:last]
        band = autocorrelation(models.filters[group[0] // models.hop], order)
        target = toeplitz_rows(band, audio, group)
        click = solve_at(band, group, np.zeros(len(group)), target)
        for i in range(len(group)):
            audio[group[i]] -= click[i]
        first = last
