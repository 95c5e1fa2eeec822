"""The level at which each sign of each channel is clipped.

The amplitudes propose a level: clipping piles samples up at the peak or, once lossy coding or
resampling has rippled the plateau, in a hump below it. Steady tones and square waves do that too,
so the shape of the runs beyond the level has to confirm it.

A side is one sign of one channel, turned so that its peaks are positive. Arrays over sides are
shaped (2 * channels,), with the negative sides first.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from wavemend.detect.signal import Floats, Signal
from wavemend.errors import WavemendError

_FLOAT_PRECISION = 2.0**-21  # a few roundings of float32
_BINS = 512
_SHORTEST_RUN = 3  # samples; any peak may fall between two equal ones
_APPROACH = 4  # samples; the edge of a square wave, and its ringing, take fewer

# A rounded smooth peak holds at most 4 times the mean of the 8 steps below it, and after three
# equal samples falls by at most 5 steps.
_STEPS_BELOW, _PILE, _CORNER_STEPS = 8, 6, 6
_FEWEST_FLAT_RUNS = 2  # one may be chance
# A steady tone or a loop also returns to its peak exactly, but by the same few paths.
_FEWEST_PATHS = 6

# The crest of a sine is 1 / (√3 − 1) · 2 = 2.7 times as dense as twice that depth below it.
_HUMP = 3.5
_RIPPLE_QUANTILE = 0.95  # leaves out the few far overshoots
_FEWEST_RIPPLED_RUNS = 16  # for their lengths to have a spread
_RUNS_PER_GRADUAL = 50  # with more, the gradual ones are accidents among a square wave's leaps
_LEAST_LENGTH_SPREAD = 0.4  # standard deviation over mean; the crests of a tone are all alike


class Extremes(NamedTuple):
    """Each side's peak, and the smallest change in value that means anything there."""

    peaks: Floats
    resolution: Floats


def measure_extremes(signal: Signal) -> Extremes:
    peaks, finest = np.zeros(2 * signal.channels), np.full(signal.channels, np.inf)
    for block in signal.blocks():
        if not np.isfinite(block).all():
            raise WavemendError("the audio has NaN or infinite samples; repair those first")
        tops = np.stack([-block.min(axis=1), block.max(axis=1)])
        peaks = np.maximum(peaks, tops.ravel())
        # Audio that was once integer keeps its steps, whatever its format or gain is now.
        bends = np.abs(np.diff(block, 2))
        real = bends > _FLOAT_PRECISION * np.abs(tops).max(axis=0)[:, None]
        finest = np.minimum(finest, bends.min(axis=1, where=real, initial=np.inf))
    return Extremes(peaks, np.maximum(np.tile(finest, 2), signal.step))


def find_levels(signal: Signal, extremes: Extremes) -> Floats:
    """Each side's level, infinite if it is not clipped."""
    piled, humps = _propose_levels(signal, extremes)
    flat, rippled = [_Runs() for _ in piled], [_Runs() for _ in piled]
    if np.isfinite([piled, humps]).any():
        for side, samples in _sides(signal):
            flat[side].add(samples, piled[side], extremes.resolution[side])
            rippled[side].add(samples, humps[side], extremes.resolution[side])
    is_flat = np.array([runs.look_flat for runs in flat])
    # A side with too few runs to tell by itself is clipped if it stops where another does.
    shared = np.abs(extremes.peaks[:, None] - piled[is_flat]) <= signal.step
    levels = np.where([runs.look_rippled for runs in rippled], humps, np.inf)
    return np.where(shared.any(axis=1), extremes.peaks, levels)


def _sides(signal: Signal) -> Iterator[tuple[int, Floats]]:
    for block in signal.blocks():
        yield from enumerate([*-block, *block])


def _propose_levels(signal: Signal, extremes: Extremes) -> tuple[Floats, Floats]:
    """The levels of flat and of rippled plateaus that the amplitudes suggest."""
    peaks, resolution = extremes
    at_peak, below, means = np.zeros((3, len(peaks)))
    histograms = np.zeros((len(peaks), _BINS))
    for side, samples in _sides(signal):
        peak, positive = peaks[side], samples[samples > 0]
        hits = np.count_nonzero(positive == peak)
        means[side] += samples.sum() / signal.frames
        at_peak[side] += hits
        below[side] += np.count_nonzero(positive > peak - (_STEPS_BELOW + 0.5) * resolution[side])
        below[side] -= hits
        bins = np.minimum(positive / peak * _BINS, _BINS - 1).astype(np.intp)
        histograms[side] += np.bincount(bins, minlength=_BINS)
    piled = at_peak > np.maximum(_SHORTEST_RUN, _PILE * below / _STEPS_BELOW)
    # Steps wider than a bin would make humps of their own.
    humps = [
        peak * _inner_edge(histogram, mean / peak) if peak > _BINS * step else np.inf
        for histogram, mean, peak, step in zip(histograms, means, peaks, resolution, strict=True)
    ]
    return np.where(piled, peaks, np.inf), np.array(humps)


def _inner_edge(histogram: Floats, mean: float) -> float:
    """Where a hump of amplitudes begins, as a fraction of the peak; infinite if there is none."""
    smooth = np.convolve(np.pad(histogram, 2, "reflect"), [1, 2, 3, 2, 1], "valid")
    # Quiet samples make a hump of their own at a DC offset, so only what lies beyond it counts.
    rest = int(np.clip(mean * _BINS, 0, _BINS - 1))
    centre = rest + int(np.argmax(smooth[rest:] - np.minimum.accumulate(smooth[rest:])))
    # Only ripple lies outside the centre, so its reach there is mirrored to the inside.
    outside = histogram[centre:].cumsum()
    edge = centre - 1 - int(np.searchsorted(outside, _RIPPLE_QUANTILE * outside[-1]))
    depth = centre + 1 - edge
    if edge < (rest + centre) / 2:
        return np.inf
    crest = histogram[edge:].sum() / depth
    flank = histogram[max(0, edge - 2 * depth) : edge].mean()
    return edge / _BINS if crest > _HUMP * flank else np.inf


@dataclass
class _Runs:
    """Totals over the runs of samples at or beyond a level.

    Attributes:
        count: Runs of at least `_SHORTEST_RUN` samples.
        gradual: Those that the waveform climbs to, where a square wave would leap.
        cornered: Those of them that it enters or leaves too steeply for a smooth peak.
        paths: Different heights from which it climbs into a run of any length.
    """

    count: int = 0
    gradual: int = 0
    cornered: int = 0
    paths: set[float] = field(default_factory=set)
    length: float = 0
    squared_length: float = 0

    def add(self, samples: Floats, level: float, resolution: float) -> None:
        if np.isinf(level):
            return
        edges = np.flatnonzero(np.diff(samples >= level, prepend=False, append=False))
        starts, stops = edges.reshape(-1, 2).T
        whole = (starts >= _APPROACH) & (stops < len(samples))
        starts, stops = starts[whole], stops[whole]
        approach = samples[starts[:, None] + np.arange(-_APPROACH, 0)]
        gradual = (np.diff(approach) > 0).all(axis=1) & (approach[:, 1] > -level / 2)
        drop = level - np.minimum(samples[starts - 1], samples[stops])
        corner, long = _CORNER_STEPS * resolution, stops - starts >= _SHORTEST_RUN
        if len(self.paths) < _FEWEST_PATHS:
            self.paths.update(np.rint(drop[gradual] / corner).tolist())
        lengths = (stops - starts)[long].astype(float)
        self.count += len(lengths)
        self.gradual += int((long & gradual).sum())
        self.cornered += int((long & gradual & (drop > corner)).sum())
        self.length += lengths.sum()
        self.squared_length += lengths @ lengths

    @property
    def look_flat(self) -> bool:
        return self.cornered >= _FEWEST_FLAT_RUNS or len(self.paths) >= _FEWEST_PATHS

    @property
    def look_rippled(self) -> bool:
        if self.gradual < max(_FEWEST_RIPPLED_RUNS, self.count / _RUNS_PER_GRADUAL):
            return False
        return self.count * self.squared_length / self.length**2 - 1 > _LEAST_LENGTH_SPREAD**2
