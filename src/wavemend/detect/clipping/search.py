"""Where a recording is clipped, saturated or wrapped, and how."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from wavemend.detect.clipping.forms import find_overloads
from wavemend.detect.clipping.levels import Extremes, measure_extremes
from wavemend.detect.clipping.overload import Overload, Side
from wavemend.detect.clipping.plateaus import Plateau
from wavemend.detect.clipping.wrapping import overflow
from wavemend.detect.signal import Floats, Signal
from wavemend.errors import WavemendError
from wavemend.spans import Region, Span, cut_to, merge_spans

Level: TypeAlias = float | tuple[float, float]

# Runs this close form one stretch, so that an hour has thousands of them rather than millions.
JOIN_SECONDS = 0.1
_STRETCH_SAMPLES = 2**18  # over all channels
_TYPED_PRECISION = 1e-6  # relative, since a level that was typed is rounded


class Confined(NamedTuple):
    """An overload, and the sorted, separate spans in which it is to be restored."""

    overload: Overload
    spans: list[Span]


@dataclass(frozen=True, kw_only=True)
class Clipping:
    """What was found.

    Attributes:
        parts: In order of channel. No two share a sample.
        stretches: In order and of bounded length; they hold every clipped or wrapped sample, and
            may touch.
        samples: How many samples are clipped or wrapped, over all channels.
        extremes: The lowest and highest value of the recording as it is, zero included.
    """

    parts: list[Confined]
    stretches: list[Span]
    samples: int
    extremes: tuple[float, float]

    def find_within(self, extent: Span) -> Iterator[tuple[Overload, Span]]:
        """Each overload with each stretch of `extent` in which it holds."""
        for overload, spans in self.parts:
            yield from ((overload, span) for span in cut_to(spans, extent))

    def bound(self, signal: Signal, extent: Span) -> tuple[Floats, Floats]:
        """As `Overload.bound`, for every channel."""
        block = signal.read(extent)
        low, high = np.full_like(block, -np.inf), np.full_like(block, np.inf)
        for overload, span in self.find_within(extent):
            at = overload.channel, span.shifted(-extent.start).slice
            low[at], high[at] = overload.bound(signal, block[at], span)
        return low, high

    def mask(self, signal: Signal, extent: Span) -> NDArray[np.bool_]:
        """True where a sample is clipped or wrapped."""
        low, high = self.bound(signal, extent)
        damaged = np.isfinite(low) | np.isfinite(high)
        for overload, span in self.find_within(extent):
            if overload.wraps:
                lost = overflow(signal, (overload.channel,), span)[overload.channel]
                damaged[overload.channel, span.shifted(-extent.start).slice] = lost != 0
        return damaged


def find_clipping(
    signal: Signal,
    level: Level | None = None,
    *,
    regions: Sequence[Region] | None = None,
    saturation: bool | None = None,
) -> Clipping:
    """Search `signal`, or take `level`: one magnitude, or the negative and the positive one.

    `regions` confine the result. `saturation` says that there is some, or none, whatever the
    evidence.
    """
    if saturation not in (None, True, False):
        raise WavemendError(f"saturation must be True, False or None, not {saturation!r}")
    if saturation and level is not None:
        raise WavemendError("a level is for hard clipping; give it or force saturation, not both")
    given = None if level is None else _parse_level(level)
    extremes, whole = measure_extremes(signal), Span(0, signal.frames)
    if given is None:
        overloads = find_overloads(signal, extremes, whole, saturation=saturation)
    else:
        levels = _lower_to_peaks(given, extremes, signal.step).T.tolist()
        overloads = [
            Overload(
                channel=channel, searched=whole, low=Side(Plateau(low)), high=Side(Plateau(high))
            )
            for channel, (low, high) in enumerate(levels)
        ]
    parts = []
    for overload in overloads:
        if regions is None:
            parts.append(Confined(overload, [whole]))
            continue
        spans = merge_spans(one.span for one in regions if overload.channel in one.channels)
        is_known = given is not None or (overload.saturation and not saturation)
        parts += (
            [Confined(overload, spans)]
            if is_known
            else _search_each(signal, overload, spans, saturation)
        )
    low, high = extremes.peaks.reshape(2, -1).max(axis=1).tolist()
    damaged = [part for part in parts if part.overload.is_damaged and part.spans]
    found = Clipping(parts=damaged, stretches=[], samples=0, extremes=(-low, high))
    return _locate(found, signal)


def _search_each(
    signal: Signal, overall: Overload, spans: list[Span], saturation: bool | None
) -> list[Confined]:
    """The whole recording's overload where it clips a sample, and elsewhere each span's own."""
    parts, channel = [Confined(overall, [])], overall.channel
    for span in spans:
        trial = Clipping(
            parts=[Confined(overall, [span])], stretches=[], samples=0, extremes=(0, 0)
        )
        pieces = span.split(_STRETCH_SAMPLES // signal.channels)
        if not saturation and any(trial.mask(signal, piece).any() for piece in pieces):
            parts[0].spans.append(span)
        else:
            alone = signal.excerpt(span, [channel])
            (own,) = find_overloads(alone, measure_extremes(alone), span, saturation=saturation)
            parts.append(Confined(replace(own, channel=channel), [span]))
    return parts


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
    samples, hit = 0, set()
    for span in signal.spans():
        if not any(found.find_within(span)):
            continue
        damaged = found.mask(signal, span)
        samples += int(np.count_nonzero(damaged))
        for overload, inner in found.find_within(span):
            if damaged[overload.channel, inner.shifted(-span.start).slice].any():
                hit.add((overload.channel, overload.searched))
        for group in _group_places(span.start + np.flatnonzero(damaged.any(axis=0)), within):
            _extend(stretches, group, within, longest)
    parts = [
        Confined(overload, spans)
        for overload, spans in found.parts
        if overload.saturation or (overload.channel, overload.searched) in hit
    ]
    return replace(found, parts=parts, stretches=stretches, samples=samples)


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
