"""Where a recording is clipped or wrapped, and at what levels."""

import math
from dataclasses import dataclass, replace
from numbers import Real
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from wavemend.detect.clipping.levels import Extremes, find_levels, measure_extremes
from wavemend.detect.clipping.wrapping import find_wrapped_channels, overflow
from wavemend.detect.signal import Floats, Signal
from wavemend.errors import WavemendError
from wavemend.spans import Span

Level: TypeAlias = float | tuple[float, float]

# Runs this close form one stretch, so that an hour has thousands of them rather than millions.
JOIN_SECONDS = 0.1
_STRETCH_SAMPLES = 2**18  # over all channels
_TYPED_PRECISION = 1e-6  # relative, since a level that was typed is rounded
_LEAST_WRAPPED_PEAK = 0.5  # of full scale; no lower peak can leap half the range


@dataclass(frozen=True, kw_only=True)
class Clipping:
    """What was found.

    Attributes:
        low, high: (channels, 1). Samples at or beyond them are clipped; infinite if none is.
        wrapped: The channels that wrap around.
        stretches: In order and of bounded length; they hold every damaged sample, and may touch.
        samples: How many samples are damaged, over all channels.
        extremes: The lowest and highest value of the recording as it is, zero included.
    """

    low: Floats
    high: Floats
    wrapped: tuple[int, ...]
    stretches: list[Span]
    samples: int
    extremes: tuple[float, float]


def find_clipping(signal: Signal, level: Level | None = None) -> Clipping:
    """Search `signal`, or take `level`: one magnitude, or the negative and the positive one."""
    given = None if level is None else _parse_level(level)
    extremes = measure_extremes(signal)
    peaks = extremes.peaks.reshape(2, -1)
    wrapped: tuple[int, ...] = ()
    if given is None:
        levels = find_levels(signal, extremes).reshape(2, -1)
        if _LEAST_WRAPPED_PEAK < peaks.max() <= 1:
            # What overflows is not held at a level as well.
            unclipped = np.isinf(levels.min(axis=0))
            wrapped = tuple(
                channel for channel in find_wrapped_channels(signal) if unclipped[channel]
            )
    else:
        levels = _lower_to_peaks(given, extremes, signal.step)
    found = Clipping(
        low=-levels[0, :, None],
        high=levels[1, :, None],
        wrapped=wrapped,
        stretches=[],
        samples=0,
        extremes=(-float(peaks[0].max()), float(peaks[1].max())),
    )
    return _locate(found, signal) if wrapped or np.isfinite(levels).any() else found


def _parse_level(level: Level) -> Floats:
    pair = tuple(level) if isinstance(level, tuple | list) else (level, level)
    if len(pair) != 2 or not all(isinstance(x, Real) and 0 < float(x) < math.inf for x in pair):
        raise WavemendError(
            "level must be a number above zero, where full scale is 1, or two such numbers for "
            f"the negative and the positive side, not {level!r}"
        )
    return np.array(pair, float)[:, None]


def _lower_to_peaks(given: Floats, extremes: Extremes, step: float) -> Floats:
    """Levels (2, channels), lowered to a peak that only rounding keeps from reaching them."""
    peaks = extremes.peaks.reshape(2, -1)
    reached = (peaks > 0) & (peaks >= given - np.maximum(step, _TYPED_PRECISION * given))
    return np.where(reached, np.minimum(given, peaks), np.inf)


def _locate(found: Clipping, signal: Signal) -> Clipping:
    within, longest = round(JOIN_SECONDS * signal.rate), _STRETCH_SAMPLES // signal.channels
    stretches: list[Span] = []
    samples = 0
    for span in signal.spans():
        block = signal.read(span)
        damaged = (block <= found.low) | (block >= found.high)
        damaged |= overflow(signal, found.wrapped, span) != 0
        samples += int(np.count_nonzero(damaged))
        for group in _group_places(span.start + np.flatnonzero(damaged.any(axis=0)), within):
            _extend(stretches, group, within, longest)
    return replace(found, stretches=stretches, samples=samples)


def _group_places(places: NDArray[np.intp], within: int) -> list[Span]:
    """Sorted places, with those that have at most `within` samples between them joined."""
    if not len(places):
        return []
    breaks = np.flatnonzero(np.diff(places) > within + 1)
    starts, lasts = places[np.r_[0, breaks + 1]], places[np.r_[breaks, -1]]
    return list(map(Span, starts.tolist(), (lasts + 1).tolist()))


def _extend(stretches: list[Span], group: Span, within: int, longest: int) -> None:
    """Add `group`. A long stretch ends between two runs, unless none comes in four times that."""
    if stretches and (distance := group.start - stretches[-1].stop) <= within:
        joined = Span(stretches[-1].start, group.stop)
        if joined.length <= (longest if distance else 4 * longest):
            stretches[-1] = joined
            return
    stretches.append(group)
