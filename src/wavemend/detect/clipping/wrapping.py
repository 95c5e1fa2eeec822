"""Integer wrap-around: a sample that passes full scale comes back in at the other sign."""

import numpy as np
from numpy.typing import NDArray

from wavemend.detect.signal import Floats, Signal
from wavemend.spans import Span

_RANGE = 2.0  # from −1 to 1
_TURNS = np.arange(-4, 5)  # up to 9 times full scale, or 19 dB over
# An offset costs as much as a leap of its size once it has lasted this long.
_PULL_SECONDS = 0.01
_CONTEXT_SECONDS = 0.1  # ten times that, so that the count has settled where it is wanted
# One smooth leap may be chance. Real overflow also leaps roughly, wherever the music is bright.
_FEWEST_SMOOTH_LEAPS, _LEAST_SMOOTH_SHARE = 2, 1 / 8


def find_wrapped_channels(signal: Signal) -> tuple[int, ...]:
    """The channels whose leaps across the range are best explained by overflow."""
    counts = np.zeros((signal.channels, 3), int)
    for block in signal.blocks():
        counts += [_count_leaps(samples) for samples in block]
    down, up, smooth = counts.T
    # A sawtooth leaps one way only; a square wave or loud noise does not leap smoothly.
    both_ways = np.minimum(down, up) > np.maximum(down, up) / 2
    enough = np.maximum(_FEWEST_SMOOTH_LEAPS, _LEAST_SMOOTH_SHARE * (down + up))
    return tuple(np.flatnonzero(both_ways & (smooth >= enough)).tolist())


def _count_leaps(samples: Floats) -> tuple[int, int, int]:
    """Leaps down, leaps up, and those of either that continue the waveform if undone."""
    at = np.flatnonzero(np.abs(np.diff(samples[2:-2])) > _RANGE / 2)
    around = samples[at[:, None] + np.arange(6)]  # the leap is from column 2 to column 3
    direction = np.sign(around[:, 2])
    slopes = np.diff(around) * direction[:, None]
    slopes -= _RANGE * np.rint(slopes / _RANGE)
    steepest_beside = np.abs(slopes[:, [0, 1, 3, 4]]).max(axis=1)
    rising = (slopes[:, :3] > 0).all(axis=1)
    smooth = rising & (slopes[:, 2] < np.minimum(2 * steepest_beside, _RANGE / 4))
    return int((direction > 0).sum()), int((direction < 0).sum()), int(smooth.sum())


def overflow(signal: Signal, channels: tuple[int, ...], span: Span) -> Floats:
    """What wrapping took from `span` in `channels`: multiples of 2, (all channels, samples)."""
    lost = np.zeros((signal.channels, span.length))
    if channels:
        extent = span.widened(round(_CONTEXT_SECONDS * signal.rate), signal.frames)
        block, inner = signal.read(extent), span.shifted(-extent.start).slice
        for channel in channels:
            lost[channel] = _RANGE * _count_turns(block[channel], signal.rate)[inner]
    return lost


def _count_turns(samples: Floats, rate: int) -> NDArray[np.intp]:
    """How often each sample has gone round the range.

    The count k may change only at a steep step. Viterbi's algorithm picks the counts for which
    y = x + 2k has the least sum of (Δy − the mean slope beside it)² at those steps and λy²
    everywhere. The second term keeps one misread leap from shifting all that follows.
    """
    steps = np.diff(samples, prepend=samples[0], append=samples[-1])
    slopes = steps - _RANGE * np.rint(steps / _RANGE)
    at = np.flatnonzero(np.abs(steps) > _RANGE / 4)
    surprises = steps[at] - (slopes[at - 1] + slopes[at + 1]) / 2
    starts, offsets = np.r_[0, at], _RANGE * _TURNS
    lengths, sums = np.diff(starts, append=len(samples)), np.add.reduceat(samples, starts)
    energies = offsets * (2 * sums[:, None] + offsets * lengths[:, None]) / (_PULL_SECONDS * rate)
    changes = offsets[:, None] - offsets
    costs, origins = energies[0], []
    for surprise, energy in zip(surprises, energies[1:], strict=True):
        paths = costs + (surprise + changes) ** 2
        origins.append(paths.argmin(axis=1))
        costs = paths.min(axis=1) + energy
    states = [costs.argmin()]
    for origin in reversed(origins):
        states.append(origin[states[-1]])
    return np.repeat(_TURNS[states[::-1]], lengths)
