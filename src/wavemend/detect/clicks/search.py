"""Searching a whole recording, a few seconds at a time."""

import os
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import pairwise

import numpy as np
from scipy.special import expit

from wavemend.detect.clicks.candidates import propose
from wavemend.detect.clicks.classifier import log_odds
from wavemend.detect.clicks.evidence import gather_evidence
from wavemend.detect.clicks.table import ClickTable, make_clicks, merge_clicks
from wavemend.detect.signal import Floats, Signal
from wavemend.progress import OnProgress
from wavemend.spans import Span

_CHUNK_SECONDS, _MARGIN_SECONDS = 6, 0.1
_MOST_CHUNK_SAMPLES = 2**23  # over all channels
_MOST_THREADS = 4
_WILD = 100.0  # times full scale, or times the loud samples if they are beyond it
# The log-odds that a click needs at a sensitivity of 0, and at 1.
_STRICTEST, _LAXEST = 6.0, -3.0
# How much less the other channel needs at the same moment, so that both are treated alike.
_PAIR_ALLOWANCE = 3.0  # log-odds
_SAME_MOMENT_SHARE = 0.5  # of a candidate's samples


def find_clicks(signal: Signal, sensitivity: float, on_progress: OnProgress) -> ClickTable:
    """`sensitivity` runs from 0 to 1. Samples that are not finite are read as zeros."""
    threshold = _STRICTEST + sensitivity * (_LAXEST - _STRICTEST)
    threads = min(_MOST_THREADS, os.cpu_count() or 1)
    found, waiting = [], deque[tuple[Span, Future[ClickTable]]]()

    def collect() -> None:
        chunk, future = waiting.popleft()
        found.append(future.result())
        on_progress(chunk.stop / signal.frames)

    with ThreadPoolExecutor(threads) as pool:
        for chunk in _chunks(signal):
            extent = chunk.widened(round(_MARGIN_SECONDS * signal.rate), signal.frames)
            job = (signal.read(extent), extent, chunk, signal, threshold)
            waiting.append((chunk, pool.submit(_search_chunk, *job)))
            if len(waiting) > threads:
                collect()
        while waiting:
            collect()
    return merge_clicks(np.concatenate(found))


def _chunks(signal: Signal) -> Iterator[Span]:
    """Of one size, but for the last, which takes in what would be too short to judge alone."""
    size = min(_CHUNK_SECONDS * signal.rate, _MOST_CHUNK_SAMPLES // signal.channels)
    starts = range(0, max(1, signal.frames - size // 2), size)
    return (Span(*ends) for ends in pairwise([*starts, signal.frames]))


def _search_chunk(
    audio: Floats, extent: Span, chunk: Span, signal: Signal, threshold: float
) -> ClickTable:
    parts = []
    for first in range(0, signal.channels, 2):
        clicks = _search_pair(_limit_wild_samples(audio[first : first + 2]), signal, threshold)
        clicks["channel"] += first
        parts.append(clicks)
    clicks = np.concatenate(parts)
    clicks["start"] += extent.start
    clicks["stop"] += extent.start
    return clicks[(chunk.start <= clicks["start"]) & (clicks["start"] < chunk.stop)]


def _limit_wild_samples(pair: Floats) -> Floats:
    """A flipped bit can give a float any size, and its rounding errors would drown the rest."""
    if pair.min() >= -_WILD and pair.max() <= _WILD:
        return np.ascontiguousarray(pair)
    finite = np.where(np.isfinite(pair), pair, 0)
    bound = _WILD * max(1, np.quantile(np.abs(finite), 0.99))
    return np.ascontiguousarray(finite.clip(-bound, bound))


def _search_pair(pair: Floats, signal: Signal, threshold: float) -> ClickTable:
    proposals = [propose(channel, signal.rate, signal.step) for channel in pair]
    others = proposals[::-1] if len(pair) == 2 else [None]
    spans = np.concatenate([own.spans for own in proposals])
    channels = np.repeat(np.arange(len(pair)), [len(own.spans) for own in proposals])
    if not len(spans):
        return make_clicks(spans, channels, np.zeros(0))
    pairs = zip(proposals, others, strict=True)
    evidence = [gather_evidence(own, other, signal.rate) for own, other in pairs if len(own.spans)]
    odds = log_odds(np.concatenate(evidence), spans[:, 0] / signal.rate, pair.size / signal.rate)

    accepted = odds >= threshold
    sure = np.zeros((2, pair.shape[1]), bool)  # In mono the second stays empty.
    for channel, (start, stop) in zip(channels[accepted], spans[accepted], strict=True):
        sure[channel, start:stop] = True
    for index in np.flatnonzero(~accepted & (odds >= threshold - _PAIR_ALLOWANCE)):
        start, stop = spans[index]
        accepted[index] = sure[1 - channels[index], start:stop].mean() > _SAME_MOMENT_SHARE
    return make_clicks(spans[accepted], channels[accepted], expit(odds[accepted]))
