"""Stretches whose level steps away and back: holes that are not quite silent, and bursts of noise.

Lossy coding, resampling and added noise leave a valley in the level where there was a run of equal
samples. Hiss in place of the sound is a valley in how smooth the waveform is.
"""

from typing import NamedTuple

import numpy as np

from wavemend.detect.dropouts.block import Block, Places, Samples
from wavemend.detect.dropouts.dropout import LONGEST_SECONDS
from wavemend.detect.dropouts.proposals.candidates import Candidates, Rule, as_candidates
from wavemend.detect.dropouts.tracks import Tracks
from wavemend.detect.signal import Floats
from wavemend.dsp.compiled import compiled


class _Scale(NamedTuple):
    """Valleys of some lengths. All but `depth_db` are in cells.

    Attributes:
        width: Over which the level is averaged on each side of an edge.
        reach: Beside a valley, in which every such average lies `depth_db` above it.
    """

    width: int
    reach: int
    depth_db: float
    shortest: int
    longest: int


# The lulls between the pulses of a low voice are as deep as short holes, but recur within 14 ms.
_SHORT_HOLES = _Scale(width=2, reach=14, depth_db=7, shortest=1, longest=16)
_LONG_HOLES = _Scale(8, 8, depth_db=8, shortest=8, longest=round(1000 * LONGEST_SECONDS))
# A shorter burst is a click or a scratch, which `declick` removes without losing what is under it.
_BURSTS = _Scale(5, 5, depth_db=7, shortest=7, longest=round(1000 * LONGEST_SECONDS))
# A codec's noise may end in true zeros, a steeper fall than the hole's own edge. So levels
# count down to the usual depth of such a hole, a floor that sinks too slowly to be a fall.
_FLOOR_DB, _FLOOR_SLOPE_DB = 35, 0.5
_BASS_CELLS = 3  # a variance over this many sees the bass, in which a codec keeps a hole deepest
_PLAY_CELLS = 3  # on each side of a step in the level, in which its sample is sought
_TRIALS = 96  # places tried for it, at most; the classifier sets the edge more finely


def propose_valleys(block: Block, tracks: Tracks) -> Candidates:
    beside = np.diff(tracks.mean, prepend=tracks.mean[:1], append=tracks.mean[-1:]) ** 2
    with_bass = tracks.variance + (beside[1:] + beside[:-1]) / _BASS_CELLS
    short = _find_valleys(10 * np.log10(tracks.variance), *_SHORT_HOLES)
    long = _find_valleys(_floor(10 * np.log10(with_bass)), *_LONG_HOLES)
    cells = np.r_[short, long]
    places = _sharpen(block.samples, cells, block.cell, block.step, False)
    return as_candidates(Rule.VALLEY, *places.T)


def propose_bursts(block: Block, tracks: Tracks) -> Candidates:
    cells = _find_valleys(-10 * np.log10(tracks.roughness), *_BURSTS)
    places = _sharpen(block.samples, cells, block.cell, block.step, True)
    return as_candidates(Rule.BURST, *places.T)


def _floor(levels: Floats) -> Floats:
    ramp = _FLOOR_SLOPE_DB * np.arange(len(levels))
    after_peaks = np.maximum.accumulate(levels + ramp) - ramp
    before_peaks = np.maximum.accumulate((levels - ramp)[::-1])[::-1] + ramp
    return np.maximum(levels, np.maximum(after_peaks, before_peaks) - _FLOOR_DB)


@compiled
def _find_valleys(
    levels: Floats, width: int, reach: int, depth: float, shortest: int, longest: int
) -> Places:
    """Pairs of a steepest fall and a steepest rise, between which the level stays down."""
    count, found = len(levels), [(0, 0)]
    totals, means, falls = np.zeros(count + 1), np.zeros(count + 1), np.zeros(count + 1)
    for i in range(count):
        totals[i + 1] = totals[i] + levels[i]
    for i in range(count - width + 1):
        means[i] = (totals[i + width] - totals[i]) / width  # from cell i on
        falls[i] = means[i - width] - means[i] if i >= width else 0
    for start in range(reach, count - reach):
        if falls[start] < depth or not _is_steepest(falls, start, width, 1):
            continue
        before = _lowest(means, start - reach, start - width)
        for stop in range(start + 1, min(start + longest, count - reach) + 1):
            if stop - width >= start and means[stop - width] > before - depth / 2:
                break  # the sound has come back
            if (
                stop - start >= shortest
                and falls[stop] < -depth
                and _is_steepest(falls, stop, width, -1)
            ):
                after = _lowest(means, stop, stop + reach - width)
                if (totals[stop] - totals[start]) / (stop - start) < min(before, after) - depth:
                    found.append((start, stop))
    return np.array(found)[1:]


@compiled
def _is_steepest(falls: Floats, at: int, width: int, sign: int) -> bool:
    for other in range(at - width // 2, at + width // 2 + 1):
        if sign * falls[other] > sign * falls[at] or (falls[other] == falls[at] and other < at):
            return False
    return True


@compiled
def _lowest(values: Floats, first: int, last: int) -> float:
    lowest = values[last]
    for i in range(first, last):
        lowest = min(lowest, values[i])
    return lowest


@compiled
def _sharpen(samples: Samples, cells: Places, cell: int, step: float, is_burst: bool) -> Places:
    """From cells to the samples at which a change of power is likeliest."""
    places = cells * cell
    for row in range(len(places)):
        start, stop, outer = places[row, 0], places[row, 1], _PLAY_CELLS * cell
        inner, centre = min(outer, (stop - start + 1) // 2), 0.0
        for i in range(start, stop):
            centre += samples[np.uint64(i)] / (stop - start)
        for side, (first, last) in enumerate(
            ((start - outer, start + inner), (stop - inner, stop + outer))
        ):
            squares, part = np.empty(last - first), samples[first - 1 :]
            for i in range(len(squares)):
                bend = part[i] + part[i + 2] - 2 * part[i + 1]
                squares[i] = (bend if is_burst else part[i + 1] - centre) ** 2 + step**2
            places[row, side] = first + _find_change(squares, step)
        if places[row, 1] <= places[row, 0]:
            places[row, 0], places[row, 1] = start, stop
    return places


@compiled
def _find_change(squares: Floats, step: float) -> int:
    count, total, stride = len(squares), squares.sum(), 1 + len(squares) // _TRIALS
    early, best, place = 0.0, np.inf, 0
    for at in range(stride, count, stride):
        for i in range(at - stride, at):
            early += squares[i]
        late = max(total - early, step**2) / (count - at)
        cost = at * np.log(early / at) + (count - at) * np.log(late)
        if cost < best:
            best, place = cost, at
    return place
