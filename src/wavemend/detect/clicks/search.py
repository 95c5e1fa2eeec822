"""Searching a whole recording, a few seconds at a time.

The marker finds clicks of any shape, but blurs the ends of sharp ones. The search for those sets
exact ends, but also takes plosives for clicks, so it counts only where the marker leans its way.
"""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wavemend.detect.clicks.marker.odds import compute_log_odds, thinning
from wavemend.detect.clicks.marker.runs import (
    discount_hiss,
    find_candidates,
    find_dull,
    keep_likely,
    weigh_sharp_clicks,
)
from wavemend.detect.clicks.sharp import find_sharp_clicks
from wavemend.detect.clicks.table import ClickTable, make_clicks, merge_clicks
from wavemend.detect.signal import Floats, Signal
from wavemend.progress import OnProgress
from wavemend.spans import Span
from wavemend.threads import map_ahead

_CHUNK_SECONDS, _MARGIN_SECONDS = 6, 0.1
_MOST_CHUNK_SAMPLES = 2**23  # over all channels
_WILD = 100.0  # times full scale, or times the loud samples if they are beyond it
_TRIALS = ((0.3, 20), (1.0, 10))  # seconds, and the sure clicks that they must hold
_SURE = 0.92  # the probability of a click
_DULL_SHARE = 0.6  # of the marked samples; with sharp clicks it is 0.75 or more
_FEWEST_SAMPLES = 128  # Less holds no music to tell a click from.


class _Candidates(NamedTuple):
    """The dull are those that the marker alone found."""

    sharp: ClickTable
    dull: ClickTable


def find_clicks(signal: Signal, sensitivity: float, on_progress: OnProgress) -> ClickTable:
    """`sensitivity` runs from 0 to 1. Samples that are not finite are read as zeros."""
    chunks, margin, found = list(_chunks(signal)), round(_MARGIN_SECONDS * signal.rate), []
    extents = [chunk.widened(margin, signal.frames) for chunk in chunks]
    jobs = zip(map(signal.read, extents), extents, chunks, strict=True)
    searches = map_ahead(lambda job: _search_chunk(*job, signal, sensitivity), jobs)
    for chunk, candidates in zip(chunks, searches, strict=True):
        found.append(candidates)
        on_progress(chunk.stop / signal.frames)
    sharp, dull = map(np.concatenate, zip(*found, strict=True))
    keep = partial(keep_likely, rate=signal.rate, frames=signal.frames, sensitivity=sensitivity)
    # A drum is much like a dull click, so electrical ones around it are no reason to take it.
    kept = keep(sharp, np.concatenate([sharp, dull])), keep(dull, dull)
    return merge_clicks(np.concatenate(kept))


def _chunks(signal: Signal) -> Iterator[Span]:
    """Of one size, but for the last, which takes in what would be too short to judge alone."""
    size = min(_CHUNK_SECONDS * signal.rate, _MOST_CHUNK_SAMPLES // signal.channels)
    starts = range(0, max(1, signal.frames - size // 2), size)
    return (Span(*ends) for ends in pairwise([*starts, signal.frames]))


def _search_chunk(
    audio: Floats, extent: Span, chunk: Span, signal: Signal, sensitivity: float
) -> _Candidates:
    def place(clicks: ClickTable, first: int) -> ClickTable:
        clicks["channel"] += first
        clicks["start"] += extent.start
        clicks["stop"] += extent.start
        return clicks[(chunk.start <= clicks["start"]) & (clicks["start"] < chunk.stop)]

    parts = []
    for first in range(0, signal.channels, 2):
        found = _search_pair(limit_wild_samples(audio[first : first + 2]), signal, sensitivity)
        parts.append([place(clicks, first) for clicks in found])
    return _Candidates(*map(np.concatenate, zip(*parts, strict=True)))


def limit_wild_samples(pair: Floats) -> Floats:
    """A flipped bit can give a float any size, and its rounding errors would drown the rest."""
    if pair.min() >= -_WILD and pair.max() <= _WILD:
        return np.ascontiguousarray(pair)
    finite = np.where(np.isfinite(pair), pair, 0)
    bound = _WILD * max(1, np.quantile(np.abs(finite), 0.99))
    return np.ascontiguousarray(finite.clip(-bound, bound))


def _search_pair(pair: Floats, signal: Signal, sensitivity: float) -> _Candidates:
    sharp = make_clicks([], [], [])
    if pair.shape[1] < _FEWEST_SAMPLES * thinning(signal.rate) or pair.min() == pair.max():
        return _Candidates(sharp, sharp)
    odds = discount_hiss(compute_log_odds(pair, signal.rate, signal.step))
    marked = find_candidates(odds, signal.rate)
    if not _is_dull_crackle(pair, marked, signal, sensitivity):
        sharp = weigh_sharp_clicks(find_sharp_clicks(pair, signal, sensitivity), odds)
    is_dull = find_dull(marked, sharp, pair.shape, signal.rate)
    return _Candidates(np.concatenate([marked[~is_dull], sharp]), marked[is_dull])


def _is_dull_crackle(pair: Floats, marked: ClickTable, signal: Signal, sensitivity: float) -> bool:
    """Whether, on trial, the sharp search misses so much of what is marked that it adds nothing."""
    for seconds, fewest in _TRIALS:
        trial = round(seconds * signal.rate)
        sure = marked[(marked["stop"] <= trial) & (marked["probability"] > _SURE)]
        if len(sure) >= fewest:
            sharp = find_sharp_clicks(np.ascontiguousarray(pair[:, :trial]), signal, sensitivity)
            found, wanted = ((clicks["stop"] - clicks["start"]).sum() for clicks in (sharp, sure))
            return found < _DULL_SHARE * wanted
    return False
