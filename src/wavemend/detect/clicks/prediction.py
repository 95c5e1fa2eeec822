"""Low-order prediction errors in both directions, and trial repairs under the same models."""

import math
from typing import NamedTuple

import numpy as np

from wavemend.detect.signal import Floats
from wavemend.dsp.banded import Places, autocorrelation, levinson, solve_at, toeplitz_rows
from wavemend.dsp.compiled import compiled, dot

_HOP_SECONDS = 0.046
_ORDER_SECONDS = 0.0007
_LOWEST_ORDER, _HIGHEST_ORDER = 16, 64
# White noise that a fit expects, relative to the signal's power: lossy audio has an empty top band.
_FLOOR = 1e-8


class Models(NamedTuple):
    """A prediction-error filter for each `hop` samples, and the error that its floor would give."""

    filters: Floats
    floors: Floats
    hop: int


def fit_models(audio: Floats, rate: int, noise: float) -> Models:
    """`noise` is the power of the rounding, under which nothing counts as an error."""
    hop = round(_HOP_SECONDS * rate)
    order = min(max(round(_ORDER_SECONDS * rate), _LOWEST_ORDER), _HIGHEST_ORDER)
    window = np.hanning(2 * hop)
    return Models(*_fit(audio, window / math.sqrt(window @ window), order, noise), hop)


@compiled
def _fit(audio: Floats, window: Floats, order: int, noise: float) -> tuple[Floats, Floats]:
    hop = len(window) // 2
    count = -(-len(audio) // hop)
    filters, floors = np.empty((count, order + 1)), np.empty(count)
    for block in range(count):
        start = max(0, min(block * hop - hop // 2, len(audio) - len(window)))
        stretch = audio[start : start + len(window)]
        correlation = autocorrelation(stretch * window[: len(stretch)], order)
        floor = _FLOOR * correlation[0] + noise
        correlation[0] += floor
        filters[block] = levinson(correlation)
        floors[block] = floor * dot(filters[block], filters[block])
    return filters, floors


@compiled
def errors(audio: Floats, models: Models, direction: int) -> Floats:
    """Of predicting each sample from its past (direction 1) or its future (-1); 0 at the ends."""
    order, error = models.filters.shape[1] - 1, np.zeros(len(audio))
    for block, taps in enumerate(models.filters):
        start = max(block * models.hop, order)
        stop = max(start, min((block + 1) * models.hop, len(audio) - order))
        target = error[start:stop]
        for lag, tap in enumerate(taps):
            source = audio[start - direction * lag : stop - direction * lag]
            for i in range(len(target)):
                target[i] += tap * source[i]
    return error


@compiled
def without(audio: Floats, places: Places, models: Models) -> Floats:
    """`audio` with its least-squares interpolation at sorted `places`, away from the ends."""
    order, repaired = models.filters.shape[1] - 1, audio.copy()
    first = 0
    while first < len(places):
        last = first + 1
        while last < len(places) and places[last] - places[last - 1] <= order:
            last += 1
        group = places[first:last]
        band = autocorrelation(models.filters[group[0] // models.hop], order)
        target = toeplitz_rows(band, audio, group)
        repaired[group] -= solve_at(band, group, np.zeros(len(group)), target)
        first = last
    return repaired
