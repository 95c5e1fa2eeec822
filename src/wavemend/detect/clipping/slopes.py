"""Plateaus that slope, because a high-pass filter such as a capacitor came after the overload.

The filter is (1 − z⁻¹) / (1 − (1 − k)·z⁻¹). Adding k times the running sum undoes it, and the
right k is the one that makes the plateaus flat.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wavemend.detect.clipping.frames import frame_length, split_frames
from wavemend.detect.clipping.humps import BINS, FLANK, Hump, find_hump
from wavemend.detect.clipping.plateaus import Track
from wavemend.detect.clipping.runs import Runs
from wavemend.detect.signal import Floats, Signal
from wavemend.spans import Span

_CORNERS_HZ = np.geomspace(2, 256, 8)  # from a codec's DC filter to a phone's microphone
_REFINEMENTS = 6  # each halves the step, which ends at 1%
_NEAR = 0.003  # of a frame's height; nearer to its top than this is no better
# The top of any smooth peak has a contrast of up to 3.2.
_LEAST_CONTRAST = 5.0
_LEAST_IMPROVEMENT = 1.5  # of the contrast without the filter undone
_LEAST_RIPPLE = 0.005  # of the level, for the wander between two measurements
_TAIL = 12  # time constants, after which the filter's response has fallen by 100 dB
# The running sum forgets this much of itself each sample, or noise would carry it away. The
# plateaus then wander slowly, so their level is measured in every frame.
LEAK = 2.0**-15
_PEERS = 5  # frames on each side, of whose highest top a plateau falls short by at most `_SAG`
_SAG, _LOWEST = 0.06, 0.6  # relative; the second is of the level in the loudest frames


@dataclass(frozen=True, kw_only=True)
class HighPass:
    """The filter of one channel, and what undoing it needs to start anywhere.

    Attributes:
        decay: k, the share of a plateau's height that is lost with each sample.
        offset: The channel's mean, which came after the filter and is not summed.
        sums: The running sum before every `interval` samples.
    """

    decay: float
    offset: float
    sums: Floats
    interval: int

    def corner(self, rate: int) -> float:
        """In Hz."""
        return -math.log1p(-self.decay) * rate / (2 * math.pi)

    @property
    def tail(self) -> int:
        """How many samples its response to a change lasts."""
        return math.ceil(_TAIL / self.decay)

    def sum_before(self, signal: Signal, channel: int, span: Span) -> Floats:
        """The running sum before each sample of `span`.

        It starts afresh at every stored sum. So it is the same from wherever it is read, even if
        a gap has been filled since the search.
        """
        first = span.start // self.interval
        samples = signal.read(Span(first * self.interval, span.stop))[channel] - self.offset
        rows = split_frames(np.pad(samples, (0, -len(samples) % self.interval)), self.interval)
        sums = _accumulate(rows, self.sums[first : first + len(rows)])[:, :-1].ravel()
        return sums[span.shifted(-first * self.interval).slice]


class _Top(NamedTuple):
    """A side's plateaus in the loudest frames: their level, and their ripple relative to it."""

    level: float
    ripple: float


def find_slope(
    signal: Signal, channel: int, frames: Floats, offset: float
) -> tuple[HighPass, list[list[Track]]] | None:
    """The filter, and each side's plateaus once it is undone. `frames` are the loudest ones."""
    frames = frames[np.ptp(frames, axis=1) > 0] - offset
    if not len(frames):
        return None
    sums = frames.cumsum(axis=1) - frames
    decay = _find_flattest(frames, sums, signal.rate)
    flat = frames + decay * sums
    before, after = ([_measure_tops(sign * x) for sign in (-1, 1)] for x in (frames, flat))
    least = max(_LEAST_CONTRAST, _LEAST_IMPROVEMENT * max(hump.contrast for hump, _ in before))
    if not any(hump.contrast >= least and runs.look_rippled(hump) for hump, runs in after):
        return None
    height = float(np.median(np.ptp(flat, axis=1))) / 2
    tops = [
        _Top(height, max(_LEAST_RIPPLE, hump.half_width / BINS))
        if hump.contrast >= _LEAST_CONTRAST
        else None
        for hump, _ in after
    ]
    return _follow(signal, channel, decay, offset, tops)


def _find_flattest(frames: Floats, sums: Floats, rate: int) -> float:
    """The k at which the samples crowd most closely to the top and bottom of their frame."""
    frames, sums = ((x / abs(frames).max()).astype(np.float32) for x in (frames, sums))

    def distance(decay: float) -> float:
        flat = frames + np.float32(decay) * sums
        depth = (flat.max(axis=1, keepdims=True) - flat) / np.ptp(flat, axis=1, keepdims=True)
        return float(np.log(_NEAR + np.minimum(depth, 1 - depth).clip(max=0.1)).mean())

    best = min((-np.expm1(-2 * np.pi * _CORNERS_HZ / rate)).clip(max=0.25).tolist(), key=distance)
    for halvings in range(1, _REFINEMENTS + 1):
        step = 2**0.5**halvings
        best = min([best, best / step, best * step], key=distance)
    return float(best)


def _measure_tops(frames: Floats) -> tuple[Hump, Runs]:
    """The hump and the runs of frames that are each scaled to reach from −1 to 1."""
    depth = (frames.max(axis=1, keepdims=True) - frames) / np.ptp(frames, axis=1, keepdims=True)
    scaled, runs = (1 - 2 * depth).ravel(), Runs()
    hump = find_hump(np.histogram(scaled, BINS, (0, 1))[0].astype(float))
    runs.add(scaled, (hump.centre - FLANK * hump.half_width) / BINS, 1 / BINS)
    return hump, runs


def _follow(
    signal: Signal, channel: int, decay: float, offset: float, tops: list[_Top | None]
) -> tuple[HighPass, list[list[Track]]]:
    length, total = frame_length(signal.rate), np.zeros(())
    sums, measured = [], list[list[Floats]]([[], []])
    for span in Span(0, signal.frames).split(32 * length):
        samples = signal.read(span)[channel]
        running = _accumulate(samples - offset, total)
        sums.append(running[:-1:length].copy())
        flat, total = samples + decay * running[:-1], running[..., -1]
        for side, top in enumerate(tops):
            if top:
                turned = np.pad((2 * side - 1) * flat, (0, -len(flat) % length))
                measured[side].append(_measure_frames(split_frames(turned, length), top))
    whole = Span(0, signal.frames)
    tracks = [
        _join(np.hstack(parts), top, length, whole) if top else []
        for parts, top in zip(measured, tops, strict=True)
    ]
    return HighPass(decay=decay, offset=offset, sums=np.hstack(sums), interval=length), tracks


def _measure_frames(frames: Floats, top: _Top) -> Floats:
    """Each frame's place and level of its top, and whether samples crowd there; (3, frames)."""
    depth = (frames.max(axis=1, keepdims=True) - frames) / (top.ripple * top.level)
    crest, flank = depth < 4, (depth >= 4) & (depth < 8)
    count = crest.sum(axis=1)
    place, level = ((x * crest).sum(axis=1) / count for x in (np.arange(frames.shape[1]), frames))
    return np.stack([place, level, count > 2 * flank.sum(axis=1)])


def _join(measured: Floats, top: _Top, length: int, whole: Span) -> list[Track]:
    places, levels, is_crowded = measured
    peers = sliding_window_view(np.pad(levels, _PEERS), 2 * _PEERS + 1).max(axis=1)
    is_high = (levels > (1 - _SAG) * peers) & (levels > _LOWEST * top.level)
    at = np.flatnonzero(is_high & (is_crowded > 0))
    if not len(at):
        return []
    places, ripples = places[at] + length * at, np.full(len(at), top.ripple * top.level)
    return [Track(span=whole, places=places, levels=levels[at], ripples=ripples, is_ceiling=True)]


def _accumulate(samples: Floats, first: Floats) -> Floats:
    """Along the last axis, s[0] = first and s[n + 1] = (1 − LEAK)·s[n] + samples[n]."""
    kept = (1 - LEAK) ** np.arange(samples.shape[-1] + 1)
    return np.asarray(kept * (np.concatenate([first[..., None], samples], -1) / kept).cumsum(-1))
