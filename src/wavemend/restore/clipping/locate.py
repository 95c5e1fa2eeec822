"""Where a recording is clipped or wrapped, at levels that are given or else found."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from wavemend.detect.clipping.search import JOIN_SECONDS, Clipping, Level, find_clipping
from wavemend.detect.clipping.wrapping import overflow
from wavemend.detect.signal import Signal
from wavemend.progress import OnProgress
from wavemend.restore.engine.progress import report_reads
from wavemend.restore.inputs.signals import silence
from wavemend.restore.label_text import CLIPPING
from wavemend.restore.results import Finding
from wavemend.restore.step import Located
from wavemend.spans import Regions, Span, channel_runs, merge_spans

# The search reads the recording for its peaks, the levels, wrap-around and the places.
_PASSES = 4


def locate(
    level: Level | None, signal: Signal, lost: Regions, on_progress: OnProgress
) -> Located[Clipping]:
    # A wrong or made-up sample above a plateau would hide it, or pass for one.
    found = find_clipping(report_reads(silence(signal, lost), on_progress, passes=_PASSES), level)
    return Located(found=found, is_damaged=bool(found.stretches), extremes=found.extremes)


def list_clipping(signal: Signal, found: Clipping) -> Iterator[Finding]:
    rate, within = signal.rate, round(JOIN_SECONDS * signal.rate)
    spans: list[list[Span]] = [[] for _ in range(signal.channels)]
    for stretch in found.stretches:
        runs: dict[int, list[Span]] = {}
        for channel, run in channel_runs(mask_clipped(signal, found, stretch)):
            runs.setdefault(channel, []).append(run.shifted(stretch.start))
        for channel, its_runs in runs.items():
            spans[channel] += merge_spans(its_runs, within)
    for channel, its_spans in enumerate(spans):
        detail = "wrap-around" if channel in found.wrapped else f"at {level_words(found, channel)}"
        for start, stop in merge_spans(its_spans, within):
            yield Finding(start / rate, stop / rate, (channel,), CLIPPING, detail)


def mask_clipped(signal: Signal, found: Clipping, span: Span) -> NDArray[np.bool_]:
    block = signal.read(span)
    wrapped = overflow(signal, found.wrapped, span) != 0
    return (block <= found.low) | (block >= found.high) | wrapped


def level_words(found: Clipping, channel: int) -> str:
    """Such as "-0.7 and +0.8"; empty if the channel is not clipped."""
    levels = (found.low[channel, 0], found.high[channel, 0])
    return " and ".join(f"{level:+.4g}" for level in levels if math.isfinite(level))
