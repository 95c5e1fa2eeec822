"""Where a warp can be trusted, judged block by block from how well the copies agree under it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, median_filter

from wavemend.dsp.compiled import Array, Mask
from wavemend.methods.fusion.alignment import Warp
from wavemend.methods.fusion.levels import TINY
from wavemend.spans import runs

_BLOCK_SECONDS = 0.003
# The lengths below are in blocks.
ANCHOR = 8  # of agreement in a row, from which a tracker can start
_SMOOTHING = 5  # a median over this many removes clicks
_BEND = 6  # how far to each side the smooth warp spreads most of a small step
_RIPPLE = 25  # how much further it spreads the rest, where the sound is weak
_STEADY = (67, 335)  # the speed is steady for so long: on a disc, and on a digital recorder
_USUAL = 1001  # the usual difference is a median over 3 s

_MEDIAN_TO_POWER = 2.2  # for the squares of Gaussian noise
_ALIKE = 0.25  # of the sound's power: copies that differ by more are not aligned, or only noise
_AUDIBLE = 4  # times the usual difference in power
_POOR = 8  # the same; `threshold` starts to replace samples at about 25
_MOST_RISE = 10  # times the overall difference: a higher median is misalignment, not hiss
_TOLERANCE = 0.01  # of the amplitude, by which loud sound may differ under a good warp
_FINEST = 1e-3  # of the amplitude: what interpolation leaves between identical copies
_SAME_LEVEL = 3  # in power: scratches and dropouts change the level by more
_LEAST_BEND = 0.1  # samples; a step of one sample gives 0.3 to 0.8
_BEND_SPREADS = 6  # times the median bend, which flutter and noise set
_LEAST_WANDER = 1e-15  # a sample's drift in some seconds, for copies from one clock
_WANDER_MARGIN = 10  # in variance, as wow bends one way for longer than a random walk does


class Footing(NamedTuple):
    """Arrays have a value for each block of `block` samples.

    Attributes:
        anchored: The copies agree, at a steady speed.
        suspect: They disagree, the warp bends sharply, or it is broken off.
        astray: They disagree at the same level, as sound copies do at a wrong lag.
        audible: There is more than noise.
        noise: The power by which aligned copies differ.
        offset: The constant by which the first lies above the other.
        speed: The usual one, in samples of the other copy for each of the first.
        wander: The variance that the speed gains with each sample.
    """

    block: int
    anchored: Mask
    suspect: Mask
    astray: Mask
    audible: Mask
    noise: Array
    offset: float
    speed: float
    wander: float


class _Levels(NamedTuple):
    """Powers of each block. `level` is the quieter copy's, and `usual` is the usual difference."""

    level: Array
    usual: Array
    noise: Array
    alike: Mask
    poor: Mask
    is_even: Mask


def judge_footing(first: Array, aligned: Array, warp: Warp, rate: int) -> Footing | None:
    """`aligned` is the other copy under `warp`. Both are mono. None if they agree nowhere."""
    block = max(8, round(_BLOCK_SECONDS * rate))
    present = np.asarray(_blocks(warp.present, block).all(axis=1))
    whole = ~maximum_filter1d(~present, 2 * _BEND + 1, mode="constant", cval=1)
    if not whole.any():
        return None
    offset = float(np.median((first - aligned)[warp.present][::block]))
    levels = _compare(first - first.mean(), aligned + offset - first.mean(), present, block)
    if levels is None or not (measured := whole & levels.alike & ~levels.poor).any():
        return None
    # A fraction of a sample shows in the treble first.
    own, theirs = (np.diff(x, prepend=x[0]) for x in (first, aligned))
    treble = _compare(own, theirs, present, block)
    positions = _blocks(warp.positions, block)[:, 0]
    advance = np.roll(positions, -_BEND) - np.roll(positions, _BEND)
    bent = _find_bends(advance, whole, measured)
    # A speed that walks at random gives second differences over h a variance of ⅔·wander·h³.
    curves = np.roll(positions, -_BEND) + np.roll(positions, _BEND) - 2 * positions
    wander = 1.5 * _MEDIAN_TO_POWER * np.median(curves[measured] ** 2) / (_BEND * block) ** 3
    suspect = levels.poor | bent | ~present | (treble.poor if treble else False)
    return Footing(
        block=block,
        anchored=_find_anchors(measured & ~suspect),
        suspect=suspect,
        astray=present & levels.poor & levels.is_even,
        audible=levels.level > _AUDIBLE * levels.usual,
        noise=levels.noise,
        offset=offset,
        speed=float(np.median(advance[measured])) / (2 * _BEND * block),
        wander=max(_WANDER_MARGIN * float(wander), _LEAST_WANDER),
    )


def _compare(first: Array, aligned: Array, present: Mask, block: int) -> _Levels | None:
    own, theirs = (
        median_filter(np.square(_blocks(x, block)).mean(axis=1), _SMOOTHING)
        for x in (first, aligned)
    )
    error = _MEDIAN_TO_POWER * np.median(np.square(_blocks(first - aligned, block)), axis=1)
    error, level = median_filter(error, _SMOOTHING), np.minimum(own, theirs)
    alike = present & (error < _ALIKE * level)
    if alike.sum() < _STEADY[0]:
        return None
    usual = np.minimum(_running_median(error, alike, _USUAL), _MOST_RISE * np.median(error[alike]))
    share = max(np.quantile(error[alike] / level[alike], 0.25), _FINEST**2)
    noise = usual + share * level + TINY
    poor = error > _POOR * (noise + _TOLERANCE**2 * level)
    return _Levels(level, usual, noise, alike, poor, np.maximum(own, theirs) < _SAME_LEVEL * level)


def _find_bends(advance: Array, whole: Mask, measured: Mask) -> Mask:
    """Where the warp moves further or less far than its own wow explains."""
    bent = np.zeros_like(whole)
    for width in _STEADY:
        bend = whole * np.abs(advance - _running_median(advance, whole, width))
        bent |= bend > max(_LEAST_BEND, _BEND_SPREADS * np.median(bend[measured]))
    return bent


def _find_anchors(sound: Mask) -> Mask:
    """The runs that are long enough, without as much of their ends as they can spare."""
    anchored = np.zeros_like(sound)
    for run in runs(sound):
        if run.length >= ANCHOR:
            anchored[run.widened(-min(_RIPPLE, (run.length - ANCHOR) // 2), len(sound)).slice] = 1
    return anchored


def _blocks(samples: NDArray[Any], block: int) -> NDArray[Any]:
    return samples[: len(samples) // block * block].reshape(-1, block)


def _running_median(values: Array, used: Mask, width: int) -> Array:
    """Of the `used` values alone, and interpolated between them."""
    medians = median_filter(values[used], min(width, used.sum()), mode="reflect")
    return np.interp(np.arange(len(values)), np.flatnonzero(used), medians)
