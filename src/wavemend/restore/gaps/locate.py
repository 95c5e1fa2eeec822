"""Settling what a repair will fill: what the user marked, or else what a search finds."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wavemend.detect.dropouts import Dropout, find_dropouts
from wavemend.detect.dropouts.dropout import NOT_FINITE
from wavemend.detect.dropouts.silences import find_cut_silences
from wavemend.detect.signal import Signal
from wavemend.errors import WavemendError
from wavemend.io.times import Mark, format_time
from wavemend.options import require_between
from wavemend.progress import OnProgress
from wavemend.restore.engine.progress import split_progress
from wavemend.restore.label_text import DROPOUT, ONLY_ZEROS, describe, join_words
from wavemend.restore.marks import place_marks, require_repairable
from wavemend.spans import Region, Regions, Span, find_overlapping, merge_spans, runs

MAX_PAD_MS = 1000
_MOST_NAMED = 3


@dataclass(frozen=True, kw_only=True)
class Marking:
    """What the user said about the gaps.

    Attributes:
        marks: The stretches to fill, or None to search for dropouts.
        pad_ms: Added to each side of every gap.
        channels: The only ones to repair, counted from 0; all, if None.
    """

    marks: Sequence[Mark] | None
    pad_ms: float = 0.0
    channels: Sequence[int] | None = None

    def __post_init__(self) -> None:
        require_between(0, MAX_PAD_MS, **{"the padding in ms": self.pad_ms})
        if self.channels is not None and min(self.channels, default=-1) < 0:
            raise WavemendError(f"channels must list numbers counted from 0, not {self.channels}")


def settle_gaps(
    signal: Signal, marking: Marking, on_progress: OnProgress, *, masked: Iterable[Region] = ()
) -> tuple[Regions, list[str]]:
    """The gaps to fill, with any samples that are not finite among them, and warnings."""
    chosen = _chosen_channels(marking, signal)
    if marking.marks is None:
        searching, doubting, checking = split_progress(on_progress, 8, 1, 1)
        found = find_dropouts(signal, searching)
        gaps = [dropout_gap(dropout) for dropout in found if dropout.kind != NOT_FINITE]
        warnings = silence_warnings(signal, (dropout.span for dropout in found), doubting)
    else:
        checking = on_progress
        gaps, warnings = place_marks(marking.marks, signal)
        require_repairable(Regions(gaps).solid, signal.rate)  # before any audio is read
    kept = [
        gap._replace(channels=channels)
        for gap in (*gaps, *masked)
        if (channels := tuple(channel for channel in gap.channels if channel in chosen))
    ]
    # No method can read past these, so they count whatever was marked or chosen.
    kept += map(dropout_gap, not_finite(signal, checking))
    pad = round(marking.pad_ms * signal.rate / 1000)
    settled = Regions(gap._replace(span=gap.span.widened(pad, signal.frames)) for gap in kept)
    _require_something_intact(settled, signal)
    require_repairable(settled.solid, signal.rate)
    return settled, warnings


def undefined_gaps(signal: Signal) -> Regions:
    """Only the samples that are not finite."""
    return settle_gaps(signal, Marking(marks=()), lambda _: None)[0]


def undefined_warnings(gaps: Regions, rate: int) -> list[str]:
    if not gaps.all:
        return []
    first, others = gaps.stretches[0].start / rate, len(gaps.stretches) - 1
    more = f" and {others:,} more" if others else ""
    return [f"at {format_time(first)}{more}: NaN or infinite samples were filled as gaps"]


def silence_warnings(
    signal: Signal, dropouts: Iterable[Span], on_progress: OnProgress
) -> list[str]:
    """Name the silences with hard edges that are not among `dropouts`, as --gap would take them."""
    found = merge_spans(dropouts)
    left = [
        run for run in find_cut_silences(signal, on_progress) if not find_overlapping(found, run)
    ]
    if not left:
        return []
    longest = sorted(sorted(left, key=lambda run: -run.length)[:_MOST_NAMED])
    # Rounded outwards, so that a gap typed from here covers all of it.
    named = [
        f"{format_time(1000 * start // signal.rate / 1000)}-"
        f"{format_time(-(-1000 * stop // signal.rate) / 1000)}"
        for start, stop in longest
    ]
    named += [f"{len(left) - len(longest):,} more"] if len(left) > len(longest) else []
    return [
        f"silence with hard edges at {join_words(named)} may be meant, and was not taken for a "
        "dropout; if it is one, mark it as a gap"
    ]


def not_finite(signal: Signal, on_progress: OnProgress) -> list[Dropout]:
    """The runs of NaN and infinite samples, which an integer format cannot have."""
    spans: list[list[Span]] = [[] for _ in range(signal.channels)]
    for block in () if signal.step else signal.spans():
        for channel, span in channel_runs(~np.isfinite(signal.read(block))):
            spans[channel].append(span.shifted(block.start))
        on_progress(block.stop / signal.frames)
    on_progress(1)
    channels: dict[Span, list[int]] = {}
    for channel, its_spans in enumerate(spans):
        for span in merge_spans(its_spans):
            channels.setdefault(span, []).append(channel)
    return [Dropout(span, tuple(channels[span]), NOT_FINITE) for span in sorted(channels)]


def channel_runs(mask: NDArray[np.bool_]) -> Iterator[tuple[int, Span]]:
    for channel in np.flatnonzero(mask.any(axis=1)).tolist():
        yield from ((channel, span) for span in runs(mask[channel]))


def dropout_detail(dropout: Dropout) -> str:
    return f"{dropout.kind}, {ONLY_ZEROS}" if dropout.only_zeros else dropout.kind


def dropout_gap(dropout: Dropout) -> Region:
    label = describe(DROPOUT, dropout_detail(dropout))
    return Region(dropout.span, dropout.channels, dropout.only_zeros, label)


def _chosen_channels(marking: Marking, signal: Signal) -> set[int]:
    if marking.channels is None:
        return set(range(signal.channels))
    if (highest := max(marking.channels)) >= signal.channels:
        raise WavemendError(
            f"there is no channel {highest + 1} ({highest} in Python, which counts from 0); "
            f"the audio has only {signal.channels}"
        )
    return set(marking.channels)


def _require_something_intact(gaps: Regions, signal: Signal) -> None:
    total = (gap for gap in gaps.all if len(gap.channels) == signal.channels and not gap.only_zeros)
    if merge_spans(gap.span for gap in total) == [Span(0, signal.frames)]:
        undefined = all(gap.label == describe(DROPOUT, NOT_FINITE) for gap in gaps.all)
        cause = "every sample is NaN or infinite" if undefined else "mark less"
        raise WavemendError(f"no intact audio is left to repair from; {cause}")
