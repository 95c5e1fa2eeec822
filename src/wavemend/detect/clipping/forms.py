"""Telling the forms of overload apart. The surest evidence is asked first."""

from dataclasses import replace

import numpy as np

from wavemend.detect.clipping.frames import gather_loudest
from wavemend.detect.clipping.levels import Extremes, find_plateaus
from wavemend.detect.clipping.overload import Overload, Side
from wavemend.detect.clipping.passages import find_passages
from wavemend.detect.clipping.plateaus import Plateau
from wavemend.detect.clipping.saturation import Saturation, find_saturation
from wavemend.detect.clipping.slopes import find_slope
from wavemend.detect.clipping.wrapping import find_wrapped_channels
from wavemend.detect.signal import Signal
from wavemend.spans import Span

_LEAST_WRAPPED_PEAK = 0.5  # of full scale; no lower peak can leap half the range


def find_overloads(
    signal: Signal, extremes: Extremes, searched: Span, *, saturation: bool | None
) -> list[Overload]:
    """One for each channel of `signal`, which is the stretch `searched` of a recording."""
    plateaus, count = find_plateaus(signal, extremes), signal.channels
    flat = [Plateau() if plateau.ripple else plateau for plateau in plateaus]
    passages = find_passages(signal, extremes, np.array([plateau.level for plateau in flat]))
    may_wrap = _LEAST_WRAPPED_PEAK < extremes.peaks.max() <= 1
    wrapped = find_wrapped_channels(signal) if may_wrap else ()
    loudest = gather_loudest(signal)

    def classify(channel: int) -> Overload:
        sides, intact = [channel, count + channel], Overload(channel=channel, searched=searched)
        low, high = (Side(flat[side], tuple(passages[side])) for side in sides)
        held, frames = replace(intact, low=low, high=high), loudest[channel]
        # What overflows is not held at a level as well, though its peaks may make a hump.
        if channel in wrapped and all(flat[side] == Plateau() for side in sides):
            return replace(intact, wraps=True)
        if saturation or (saturation is None and not held.is_damaged):
            curve = find_saturation(frames, extremes.peaks[sides], is_certain=bool(saturation))
            if curve:
                return _saturate(held, curve)
        if held.is_damaged:
            return held
        if slope := find_slope(signal, channel, frames, extremes.means[count + channel]):
            low, high = (Side(tracks=tuple(tracks)) for tracks in slope[1])
            if low.is_clipped or high.is_clipped:
                return replace(intact, low=low, high=high, high_pass=slope[0])
        return replace(intact, low=Side(plateaus[channel]), high=Side(plateaus[count + channel]))

    return list(map(classify, range(count)))


def _saturate(held: Overload, curve: Saturation) -> Overload:
    """Samples where the curve is too flat to undo count as clipped."""
    low, high = (
        Side(Plateau(min(edge, side.plateau.level)))
        for edge, side in zip(curve.edges, (held.low, held.high), strict=True)
    )
    return replace(held, low=low, high=high, saturation=curve)
