"""Every detector's verdict on a recording, with each piece of damage listed once."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from wavemend.detect.clipping.search import JOIN_SECONDS, Clipping, find_clipping
from wavemend.detect.clipping.wrapping import overflow
from wavemend.detect.dropouts import Dropout, find_dropouts
from wavemend.detect.signal import Floats, Signal
from wavemend.progress import OnProgress
from wavemend.restore.clicks.locate import click_findings
from wavemend.restore.engine.progress import CLIPPING_PASSES, report_reads, split_progress
from wavemend.restore.gaps.locate import channel_runs, dropout_detail, dropout_gap, silence_warnings
from wavemend.restore.inputs.signals import without_undefined
from wavemend.restore.label_text import CLICK, CLIPPING, DROPOUT, level_words
from wavemend.restore.results import Finding
from wavemend.spans import Regions, Span, find_overlapping, merge_spans

# The corner at a dropout's edge or a clipped peak looks like a click from this far away.
_CORNER_MS = 2


def find_damage(
    signal: Signal, *, kinds: Collection[str], sensitivity: float, on_progress: OnProgress | None
) -> tuple[list[Finding], list[str]]:
    """Findings in order of time, and warnings. Those of one kind do not depend on `kinds`."""
    wants_clicks, wants_more = CLICK in kinds, CLICK in kinds or CLIPPING in kinds
    shares = 2, 0.3 * (DROPOUT in kinds), 1 * wants_more, 6 * wants_clicks
    searching, doubting, measuring, listening = split_progress(on_progress, *shares)
    dropouts = find_dropouts(signal, searching)
    findings = [_dropout_finding(dropout, signal.rate) for dropout in dropouts if DROPOUT in kinds]
    spans = (dropout.span for dropout in dropouts)
    warnings = silence_warnings(signal, spans, doubting) if DROPOUT in kinds else []
    if wants_more:
        lost = Regions(map(dropout_gap, dropouts))
        finite = without_undefined(signal)
        # Wrong samples at full scale would hide a plateau below it, or pass for one.
        sound = _silence(finite, lost)
        clipping = find_clipping(report_reads(sound, measuring, passes=CLIPPING_PASSES))
        if CLIPPING in kinds:
            findings += _clipping_findings(sound, clipping)
        measuring(1)
        if wants_clicks:
            clicks = click_findings(finite, sensitivity=sensitivity, on_progress=listening)
            findings += _drop_explained(clicks, sound, lost, clipping)
    findings.sort(key=lambda finding: (finding.start, finding.channels, finding.kind))
    return findings, warnings


def _dropout_finding(dropout: Dropout, rate: int) -> Finding:
    start, stop = dropout.span
    return Finding(start / rate, stop / rate, dropout.channels, DROPOUT, dropout_detail(dropout))


def _silence(signal: Signal, gaps: Regions) -> Signal:
    def read(span: Span) -> Floats:
        block = signal.read(span)
        for (start, stop), channels, only_zeros, _ in gaps.find_overlapping(span):
            if not only_zeros:
                block[channels, max(0, start - span.start) : stop - span.start] = 0
        return block

    return replace(signal, read=read)


def _mask_clipped(signal: Signal, found: Clipping, span: Span) -> NDArray[np.bool_]:
    block = signal.read(span)
    wrapped = overflow(signal, found.wrapped, span) != 0
    return (block <= found.low) | (block >= found.high) | wrapped


def _clipping_findings(signal: Signal, found: Clipping) -> Iterator[Finding]:
    within = round(JOIN_SECONDS * signal.rate)
    spans: list[list[Span]] = [[] for _ in range(signal.channels)]
    for stretch in found.stretches:
        runs: dict[int, list[Span]] = {}
        for channel, run in channel_runs(_mask_clipped(signal, found, stretch)):
            runs.setdefault(channel, []).append(run)
        for channel, its_runs in runs.items():
            spans[channel] += (
                span.shifted(stretch.start) for span in merge_spans(its_runs, within)
            )
    for channel, its_spans in enumerate(spans):
        detail = "wrap-around" if channel in found.wrapped else f"at {level_words(found, channel)}"
        for start, stop in merge_spans(its_spans, within):
            yield Finding(start / signal.rate, stop / signal.rate, (channel,), CLIPPING, detail)


def _drop_explained(
    clicks: list[Finding], signal: Signal, lost: Regions, clipping: Clipping
) -> Iterator[Finding]:
    """The clicks, in those channels where no dropout or clipped sample accounts for them."""
    margin = round(_CORNER_MS * signal.rate / 1000)
    for click in clicks:
        span = Span(round(click.start * signal.rate), round(click.end * signal.rate))
        near = span.widened(margin, signal.frames)
        explained = {channel for gap in lost.find_overlapping(near) for channel in gap.channels}
        if find_overlapping(clipping.stretches, near):
            explained.update(
                np.flatnonzero(_mask_clipped(signal, clipping, near).any(axis=1)).tolist()
            )
        if channels := tuple(channel for channel in click.channels if channel not in explained):
            yield replace(click, channels=channels)
