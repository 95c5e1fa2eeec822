"""What speaks for and against each candidate. No feature depends on the recording's level.

A click is explained by its repair: the prediction errors around it fall to their usual size. After
a drum or a plucked string they stay raised, and the pulses of a voice or a trumpet recur.
"""

import math

import numpy as np

from wavemend.detect.clicks.candidates import Proposal
from wavemend.detect.clicks.prediction import prediction_errors, repair_spans
from wavemend.detect.signal import Floats
from wavemend.dsp.ar.banded import Places
from wavemend.dsp.compiled import compiled, dot

# The edges of the stretches that are compared on each side of a candidate.
_RINGS_SECONDS = np.array([0, 0.0003, 0.001, 0.004, 0.012, 0.04])
_LONGEST_PERIOD_SECONDS = 0.025  # the pulses of a note as low as 40 Hz recur within this
_PAIR_FEATURES = 6
_TINY = 1e-30


def gather_evidence(own: Proposal, other: Proposal | None, rate: int) -> Floats:
    """(candidates, features). `other` is the second channel of a pair."""
    kinds = enumerate(np.split(own.spans, [own.shorts]))
    parts = [_gather_features(spans, long, own, other, rate) for long, spans in kinds if len(spans)]
    return np.concatenate(parts)


def _gather_features(
    spans: Places, long: int, own: Proposal, other: Proposal | None, rate: int
) -> Floats:
    rings = np.round(_RINGS_SECONDS * rate).astype(np.int64)
    repaired = repair_spans(own.audio, spans, own.models)
    left, click = prediction_errors(repaired, own.models, 1), own.audio - repaired
    usual = own.usual[spans[:, 0] // own.cell]
    level = _ring_powers(repaired, spans, rings[[0, 3, 5]])
    power = level.mean(axis=1)
    amplification = np.square(own.models.filters).sum(axis=1)[spans[:, 0] // own.models.hop]
    ratios = [
        np.diff(spans) * 1000 / rate,
        np.column_stack([np.full(len(spans), rate / 44_100), usual / power, amplification]),
        level / power[:, None],
        _ring_powers(left, spans, rings) / usual[:, None],
        _ring_powers(own.forward, spans, rings) / usual[:, None],
        _ring_powers(own.backward, spans, rings[:3]) / usual[:, None],
        _mean_and_peak_power(left, spans) / usual[:, None],
        _mean_and_peak_power(own.forward, spans) / usual[:, None],
        _mean_and_peak_power(own.backward, spans) / usual[:, None],
        _mean_and_peak_power(click, spans) / power[:, None],
        _mean_and_peak_power(own.audio, spans) / power[:, None],
    ]
    descriptions = [
        np.full((len(spans), 1), float(long)),
        _shape(click, spans),
        _shape(own.forward, spans),
        _recurrence(own.forward, spans, rings[2], round(_LONGEST_PERIOD_SECONDS * rate)),
        _compare_channels(spans, own, other, rings[4]),
    ]
    return np.hstack([np.log10(np.hstack(ratios) + 1e-9), *descriptions])


def _compare_channels(spans: Places, own: Proposal, other: Proposal | None, reach: int) -> Floats:
    """Music reaches both channels alike, during a transient as around it. A click need not."""
    if other is None:
        return np.zeros((len(spans), _PAIR_FEATURES))
    during = _compare(own.forward, other.forward, spans)
    before = _compare(own.forward, other.forward, (spans[:, :1] - [reach, 0]).clip(0))
    raised = (
        _mean_and_peak_power(other.forward, spans)[:, 0] / other.usual[spans[:, 0] // other.cell]
    )
    balance = np.abs(during[:, 1] - before[:, 1]).clip(0, 6)
    width = np.log10(1.0001 - np.abs(before[:, 0]))
    is_pair, raised = np.ones(len(spans)), np.log10(raised + 1e-3)
    return np.column_stack([is_pair, raised, during[:, 0], before[:, 0], balance, width])


@compiled
def _power(values: Floats) -> float:
    return dot(values, values) / max(len(values), 1) + _TINY


@compiled
def _ring_powers(values: Floats, spans: Places, rings: Places) -> Floats:
    """The power in each ring, before and after."""
    powers = np.zeros((len(spans), 2 * len(rings) - 2))
    for row in range(len(spans)):
        start, stop = spans[row, 0], spans[row, 1]
        for ring in range(len(rings) - 1):
            near, far = rings[ring], rings[ring + 1]
            powers[row, 2 * ring] = _power(values[max(0, start - far) : max(0, start - near)])
            powers[row, 2 * ring + 1] = _power(values[stop + near : stop + far])
    return powers


@compiled
def _mean_and_peak_power(values: Floats, spans: Places) -> Floats:
    """The mean and the largest square."""
    sizes = np.zeros((len(spans), 2))
    for row in range(len(spans)):
        start, stop = spans[row, 0], spans[row, 1]
        peak = 0.0
        for at in range(start, stop):
            peak = max(peak, values[at] * values[at])
        sizes[row, 0], sizes[row, 1] = _power(values[start:stop]), peak
    return sizes


@compiled
def _shape(values: Floats, spans: Places) -> Floats:
    """Where the energy's centre lies, from 0 to 1, and how alike neighbouring samples are."""
    shapes = np.zeros((len(spans), 3))
    for row in range(len(spans)):
        start, stop = spans[row, 0], spans[row, 1]
        part = values[start:stop]
        energy = dot(part, part) + _TINY
        moment = 0.0
        for i in range(len(part)):
            moment += (i + 0.5) * part[i] * part[i]
        shapes[row, 0] = moment / (energy * len(part))
        shapes[row, 1] = dot(part[1:], part) / energy
        shapes[row, 2] = dot(part[2:], part) / energy
    return shapes


@compiled
def _recurrence(error: Floats, spans: Places, longest: int, reach: int) -> Floats:
    """The relative size and the correlation of the strongest echo on each side."""
    found = np.zeros((len(spans), 4))
    for row in range(len(spans)):
        start, stop = spans[row, 0], spans[row, 1]
        pulse = error[start : min(stop + longest // 4, start + longest)]
        energy = dot(pulse, pulse) + _TINY
        before = error[max(0, start - reach) : start]
        for side, nearby in enumerate((before, error[stop + longest // 4 : stop + reach])):
            if len(nearby) <= len(pulse):
                continue
            products = np.zeros(len(nearby) - len(pulse))
            for lag, value in enumerate(pulse):
                shifted = nearby[lag:]
                for i in range(len(products)):
                    products[i] += value * shifted[i]
            best = 0
            for i in range(len(products)):
                best = i if products[i] > products[best] else best
            echo = nearby[best : best + len(pulse)]
            found[row, 2 * side] = math.log10(abs(products[best]) / energy + 1e-4)
            found[row, 2 * side + 1] = products[best] / math.sqrt(energy * dot(echo, echo) + _TINY)
    return found


@compiled
def _compare(first: Floats, second: Floats, spans: Places) -> Floats:
    """The correlation, and the logarithm of the ratio of powers."""
    found = np.zeros((len(spans), 2))
    for row in range(len(spans)):
        start, stop = spans[row, 0], spans[row, 1]
        one, other = first[start:stop], second[start:stop]
        powers = _power(one), _power(other)
        found[row, 0] = dot(one, other) / max(len(one), 1) / math.sqrt(powers[0] * powers[1])
        found[row, 1] = math.log10(powers[0] / powers[1])
    return found
