"""From the network's odds for each sample to the clicks that are worth removing."""

import numpy as np
from scipy.special import expit, logit

from wavemend.detect.clicks.marker.errors import Singles
from wavemend.detect.clicks.rhythm import find_in_step
from wavemend.detect.clicks.table import ClickTable, make_clicks
from wavemend.dsp.compiled import Mask

# In log-odds. A candidate reaches as far as its samples pass the edge.
_EDGE = -1.0
# What its surest sample needs on a crackling disc, and in a recording that is otherwise clean.
_AMONG_MANY, _ALONE = 0.5, 10.0
_WITNESS = 5.0  # what a candidate needs to speak for others
_WITNESS_IN_STEP = 7.0  # and if it keeps time, as music does, but also a faulty clock
_TIMED = 2.0  # what it needs to count towards a rhythm
_MOST_SHARP = 7.0  # what the search for sharp clicks can add, however sure it is
_CLEAR, _MOST_DISCOUNT = -5.0, 4.0  # the highest median of a recording without gritty hiss
_SENSITIVITY_RANGE = 10.0  # from a sensitivity of 0 to one of 1
_HALF_WAY = 1.0  # witnesses a second, at which the bar is half-way between its two ends
_NEAR_SECONDS = 5.0  # on each side, in which witnesses count
_SAME_SECONDS = 0.03  # One sound counts once, though it be marked in parts or in two channels.
_LONGEST_SECONDS = 0.05  # What lasts longer is no click.
_BLUR_SECONDS = 0.001  # The mark around a sharp click may be this long, however short the click.
_END_SECONDS = 0.001  # The ends of a recording are corners, which look like clicks.


def discount_hiss(odds: Singles) -> Singles:
    """Gritty hiss raises the odds everywhere, and marks would run together through it."""
    return odds - np.clip(np.median(odds[:, ::8]) - _CLEAR, 0, _MOST_DISCOUNT)


def find_candidates(odds: Singles, rate: int) -> ClickTable:
    """From (channels, samples) of log-odds. Each has the probability of its surest sample."""
    length, end = odds.shape[1], round(_END_SECONDS * rate)
    spaced = np.pad(odds, ((0, 0), (1, 1)), constant_values=-np.inf).ravel()
    is_over = spaced > _EDGE
    bounds = np.flatnonzero(is_over[1:] != is_over[:-1]) + 1
    if not len(bounds):
        return make_clicks([], [], [])
    peaks = np.maximum.reduceat(spaced, bounds)[::2]
    channels, spans = np.divmod(bounds.reshape(-1, 2) - 1, length + 2)
    starts, stops = spans.T
    fits = (starts >= end) & (stops <= length - end) & (stops - starts <= _LONGEST_SECONDS * rate)
    return make_clicks(spans[fits], channels[fits, 0], expit(peaks[fits]))


def weigh_sharp_clicks(clicks: ClickTable, odds: Singles) -> ClickTable:
    """The same clicks, with the log-odds of their surest sample added to their own."""
    peaks = [odds[channel, start:stop].max() for start, stop, channel, _ in clicks.tolist()]
    weighed = clicks.copy()
    weighed["probability"] = expit(
        np.array(peaks) + logit(clicks["probability"]).clip(0, _MOST_SHARP)
    )
    return weighed


def find_dull(marked: ClickTable, sharp: ClickTable, shape: tuple[int, ...], rate: int) -> Mask:
    """Which of the marker's candidates the sharp clicks do not explain."""
    is_sharp, is_dull = np.zeros(shape, bool), np.ones(len(marked), bool)
    for start, stop, channel, _ in sharp.tolist():
        is_sharp[channel, start:stop] = True
    for index, (start, stop, channel, _) in enumerate(marked.tolist() if len(sharp) else ()):
        share = is_sharp[channel, start:stop].mean()
        is_dull[index] = share < 0.5 if stop - start > _BLUR_SECONDS * rate else share == 0
    return is_dull


def keep_likely(
    candidates: ClickTable, company: ClickTable, rate: int, frames: int, sensitivity: float
) -> ClickTable:
    """A doubtful tick is dust on a crackling disc, and part of the music on a clean recording.

    `company` holds the candidates, and all else that may speak for them.
    """
    if not len(candidates):
        return candidates
    seconds, chances = candidates["start"] / rate, candidates["probability"]
    timed = company[company["probability"] > expit(_TIMED)]
    needed = np.where(find_in_step(timed, rate), _WITNESS_IN_STEP, _WITNESS)
    witnesses = timed["start"][timed["probability"] > expit(needed)] / rate
    moments = _SAME_SECONDS * np.unique(witnesses // _SAME_SECONDS)
    low, high = (seconds - _NEAR_SECONDS).clip(0), (seconds + _NEAR_SECONDS).clip(0, frames / rate)
    others = (moments.searchsorted(high) - moments.searchsorted(low) - 1).clip(0)
    bar = _AMONG_MANY + (_ALONE - _AMONG_MANY) / (1 + (others / (high - low) / _HALF_WAY) ** 2)
    return candidates[chances > expit(bar + (0.5 - sensitivity) * _SENSITIVITY_RANGE)]
