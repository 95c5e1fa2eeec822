"""Clicks as rows of an array, since an hour of shellac has a million."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

ClickTable: TypeAlias = NDArray[Any]

_ROW = np.dtype([("start", "i8"), ("stop", "i8"), ("channel", "i4"), ("probability", "f4")])


def make_clicks(spans: ArrayLike, channels: ArrayLike, probabilities: ArrayLike) -> ClickTable:
    """`spans` holds a start and a stop, in samples, for each. NaN is an unknown probability."""
    starts, stops = np.reshape(spans, (-1, 2)).T
    clicks = np.empty(len(starts), _ROW)
    clicks["start"], clicks["stop"] = starts, stops
    clicks["channel"], clicks["probability"] = channels, probabilities
    return clicks


def merge_clicks(clicks: ClickTable) -> ClickTable:
    """In order of time, with those that meet in a channel made one, as likely as its longest."""
    if not len(clicks):
        return clicks
    clicks = clicks[np.lexsort((clicks["start"], clicks["channel"]))]
    offset = clicks["channel"] * (clicks["stop"].max() + 1)  # lays the channels end to end
    reached = np.maximum.accumulate(clicks["stop"] + offset)
    is_first = np.r_[True, (clicks["start"] + offset)[1:] > reached[:-1]]
    firsts = np.flatnonzero(is_first)
    longest_first = np.lexsort((clicks["start"] - clicks["stop"], np.cumsum(is_first)))
    groups = clicks[longest_first[firsts]]
    groups["start"] = clicks["start"][firsts]
    groups["stop"] = np.maximum.reduceat(clicks["stop"], firsts)
    return groups[np.lexsort((groups["channel"], groups["start"]))]
