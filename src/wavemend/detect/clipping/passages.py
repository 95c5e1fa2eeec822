"""Plateaus under the recording's peak: in one passage, at several levels, or along a fade.

They are too few, or too spread, to show among the amplitudes. Each shows by itself, as a straight
top between two corners, if no lossy coding came after.
"""

import numpy as np
from numpy.typing import NDArray

from wavemend.detect.clipping.frames import frame_length
from wavemend.detect.clipping.levels import Extremes, read_sides
from wavemend.detect.clipping.plateaus import Track
from wavemend.detect.clipping.runs import APPROACH, CORNER_STEPS, SHORTEST_RUN, climbs_gradually
from wavemend.detect.signal import Floats, Signal
from wavemend.spans import Span

_FASTEST_FADE = 12.0  # nepers a second, about 100 dB; a high-pass filter's slope is steeper
_ROUNDING = 1.5  # steps by which two samples of a faded plateau may differ besides
# A top that does not repeat its value exactly has to be longer and have sharper corners.
_SHORTEST_FADED_RUN, _FADED_CORNER_STEPS = 6, 16
_FEWEST_EXACT, _FEWEST_FADED = 3, 6  # tops in a passage
_NEAR_TOP = 0.9  # of the frame's peak
_LONGEST_PAUSE_SECONDS = 1.0  # between the tops of one passage
_FADED_RIPPLE = 0.001  # of the level: a fade is not quite straight between two tops


def find_passages(signal: Signal, extremes: Extremes, levels: Floats) -> list[list[Track]]:
    """Each side's plateaus, other than those at its level in `levels`."""
    length = frame_length(signal.rate)
    tops = [[np.zeros((3, 0))] for _ in levels]
    for side, start, samples in read_sides(signal):
        found = _find_tops(samples, length, extremes.resolution[side], _FASTEST_FADE / signal.rate)
        found[0] += start
        tops[side].append(found[:, found[1] < levels[side]])
    return [
        _group(np.hstack(parts), resolution, signal)
        for parts, resolution in zip(tops, extremes.resolution, strict=True)
    ]


def _find_tops(samples: Floats, length: int, step: float, fade: float) -> Floats:
    """The place, level and kind of straight tops, (3, tops); the kind is 1 if long and sharp."""
    peaks = np.maximum.reduceat(samples, np.arange(0, len(samples), length))
    at = np.flatnonzero(samples > (_NEAR_TOP * peaks.clip(0)).repeat(length)[: len(samples)])
    at = at[(at >= APPROACH) & (at < len(samples) - 3)]
    at = at[abs(samples[at + 1] - samples[at]) <= _ROUNDING * step + fade * samples[at]]
    starts = at[np.diff(at, prepend=-2) > 1]
    lasts = at[np.diff(at, append=len(samples) + 1) > 1] + 1
    long = lasts - starts + 1 >= SHORTEST_RUN
    starts, lasts = starts[long], lasts[long]
    # The first and last sample may belong to the flanks, if those happen to pass close by.
    middles, second, last_but_one = (starts + lasts) // 2, starts + 1, lasts - 1
    level = samples[middles]
    drops = level - np.stack([samples[starts - 1], samples[lasts + 1]])
    is_top = climbs_gradually(samples, starts, level) & (drops.min(axis=0) > 0)
    is_flat = (samples[second] == level) & (samples[last_but_one] == level)
    is_flat &= (lasts - starts > SHORTEST_RUN) | (samples[starts] == samples[lasts])
    is_flat &= (samples[starts] <= level) & (drops.max(axis=0) > CORNER_STEPS * step)
    line = samples[second] + (samples[last_but_one] - samples[second]) * (
        (middles - second) / np.maximum(1, last_but_one - second)
    )
    is_sharp = (lasts - starts + 1 >= _SHORTEST_FADED_RUN) & (abs(level - line) <= step)
    is_sharp &= drops.min(axis=0) > _FADED_CORNER_STEPS * step + 4 * fade * level
    kept = np.flatnonzero(is_top & (is_flat | is_sharp))
    kept = kept[_first_or_last_few(middles[kept] // length)]
    return np.stack([middles[kept], level[kept], is_sharp[kept]])


def _first_or_last_few(frames: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Two tops at each end of a frame are enough, and bound the memory."""
    padded = np.pad(frames, 2, constant_values=-1)
    return np.asarray((padded[:-4] != frames) | (padded[4:] != frames))


def _group(tops: Floats, step: float, signal: Signal) -> list[Track]:
    pause = round(_LONGEST_PAUSE_SECONDS * signal.rate)
    tracks = []
    for places, levels, is_sharp in np.hsplit(tops, np.flatnonzero(np.diff(tops[0]) > pause) + 1):
        _, which, counts = np.unique(levels, return_inverse=True, return_counts=True)
        is_exact = counts[which] >= _FEWEST_EXACT
        is_faded = ~is_exact & (is_sharp > 0)
        if is_faded.sum() < _FEWEST_FADED:
            is_faded[:] = False
        kept = is_exact | is_faded
        if kept.any():
            margin = frame_length(signal.rate) if is_faded.any() else pause // 2
            span = Span(int(places[kept][0]), int(places[kept][-1])).widened(margin, signal.frames)
            ripples = is_faded * (_FADED_RIPPLE * levels + step)
            tracks.append(
                Track(span=span, places=places[kept], levels=levels[kept], ripples=ripples[kept])
            )
    return tracks
