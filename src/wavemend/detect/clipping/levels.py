"""The level at which each sign of each channel is clipped.

The amplitudes propose a level: clipping piles samples up at the peak or, once lossy coding or
resampling has rippled the plateau, in a hump below it. Steady tones and square waves do that too,
so the shape of the runs beyond the level has to confirm it.

A side is one sign of one channel, turned so that its peaks are positive. Arrays over sides are
shaped (2 * channels,), with the negative sides first.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wavemend.detect.clipping.humps import BINS, Hump, find_hump
from wavemend.detect.clipping.plateaus import Plateau
from wavemend.detect.clipping.runs import SHORTEST_RUN, Runs
from wavemend.detect.signal import Floats, Signal
from wavemend.errors import WavemendError

_FLOAT_PRECISION = 2.0**-21  # a few roundings of float32
# A rounded smooth peak holds at most 4 times the mean of the 8 steps below it.
_STEPS_BELOW, _PILE = 8, 6
# The crest of a sine has a contrast of up to 3.2. A fainter hump counts only if samples pass it,
# as none pass a crest, and the other sign has one at the same level. Loud masters in the training
# corpus reached 2.0.
_CLEAR_CONTRAST, _FAINT_CONTRAST, _LEAST_OVERSHOOT = 3.5, 2.2, 0.08


class Extremes(NamedTuple):
    """Each side's peak and mean, and the smallest change in value that means anything there."""

    peaks: Floats
    means: Floats
    resolution: Floats


def measure_extremes(signal: Signal) -> Extremes:
    peaks, finest = np.zeros(2 * signal.channels), np.full(signal.channels, np.inf)
    means = np.zeros(signal.channels)
    for block in signal.blocks():
        if not np.isfinite(block).all():
            raise WavemendError("the audio has NaN or infinite samples; repair those first")
        tops = np.stack([-block.min(axis=1), block.max(axis=1)])
        peaks = np.maximum(peaks, tops.ravel())
        means += block.sum(axis=1) / signal.frames
        # Audio that was once integer keeps its steps, whatever its format or gain is now.
        bends = np.abs(np.diff(block, 2))
        real = bends > _FLOAT_PRECISION * np.abs(tops).max(axis=0)[:, None]
        finest = np.minimum(finest, bends.min(axis=1, where=real, initial=np.inf))
    return Extremes(peaks, np.r_[-means, means], np.maximum(np.tile(finest, 2), signal.step))


def find_plateaus(signal: Signal, extremes: Extremes) -> list[Plateau]:
    """Each side's plateau, whose level is infinite if it has none."""
    piled, humps = _propose_levels(signal, extremes)
    proposed = [
        Plateau(hump.centre * peak / BINS, hump.half_width * peak / BINS)
        if hump.contrast >= _FAINT_CONTRAST
        else Plateau()
        for hump, peak in zip(humps, extremes.peaks.tolist(), strict=True)
    ]
    flat, rippled = [Runs() for _ in piled], [Runs() for _ in piled]
    if np.isfinite(piled).any() or any(plateau.ripple for plateau in proposed):
        for side, _, samples in read_sides(signal):
            flat[side].add(samples, piled[side], extremes.resolution[side])
            rippled[side].add(
                samples,
                proposed[side].edge,
                extremes.resolution[side],
            )
    is_flat = np.array([runs.look_flat for runs in flat])
    # A side with too few runs to tell by itself is clipped if it stops where another does.
    shared = (np.abs(extremes.peaks[:, None] - piled[is_flat]) <= signal.step).any(axis=1)
    is_rippled = _confirm_humps(proposed, humps, rippled)
    return [
        Plateau(peak) if shared[side] else proposed[side] if is_rippled[side] else Plateau()
        for side, peak in enumerate(extremes.peaks.tolist())
    ]


def read_sides(signal: Signal) -> Iterator[tuple[int, int, Floats]]:
    """Each block of each side: the side, the block's start and its samples."""
    for span in signal.spans():
        block = signal.read(span)
        for side, samples in enumerate([*-block, *block]):
            yield side, span.start, samples


def _propose_levels(signal: Signal, extremes: Extremes) -> tuple[Floats, list[Hump]]:
    """The levels of flat plateaus, and the humps of rippled ones, that the amplitudes suggest."""
    peaks, means, resolution = extremes
    at_peak, below = np.zeros((2, len(peaks)))
    histograms = np.zeros((len(peaks), BINS))
    for side, _, samples in read_sides(signal):
        peak, positive = peaks[side], samples[samples > 0]
        hits = np.count_nonzero(positive == peak)
        at_peak[side] += hits
        below[side] += np.count_nonzero(positive > peak - (_STEPS_BELOW + 0.5) * resolution[side])
        below[side] -= hits
        bins = np.minimum(positive / peak * BINS, BINS - 1).astype(np.intp)
        histograms[side] += np.bincount(bins, minlength=BINS)
    piled = at_peak > np.maximum(SHORTEST_RUN, _PILE * below / _STEPS_BELOW)
    # Steps wider than a bin would make humps of their own.
    humps = [
        find_hump(histogram, max(0, BINS * mean / peak)) if peak > BINS * step else Hump()
        for histogram, mean, peak, step in zip(histograms, means, peaks, resolution, strict=True)
    ]
    return np.where(piled, peaks, np.inf), humps


def _confirm_humps(
    proposed: list[Plateau], humps: list[Hump], runs: list[Runs]
) -> NDArray[np.bool_]:
    plausible = np.array([its.look_rippled(hump) for its, hump in zip(runs, humps, strict=True)])
    is_clear = np.array([hump.contrast >= _CLEAR_CONTRAST for hump in humps])
    plausible &= is_clear | np.array([hump.overshoot >= _LEAST_OVERSHOOT for hump in humps])
    (low, high), ripples = np.array(proposed).T.reshape(2, 2, -1)
    agree = np.isfinite(low) & np.isclose(low, high, rtol=0, atol=ripples.max(axis=0))
    return np.asarray(
        plausible & is_clear | np.tile(agree & plausible.reshape(2, -1).any(axis=0), 2)
    )
