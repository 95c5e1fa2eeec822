"""Which gaps to fill: those that the user marked, or else the dropouts and splices of a search."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from wavemend.detect.dropouts import Dropout, find_dropouts
from wavemend.detect.dropouts.dropout import NOT_FINITE, SEAM
from wavemend.detect.dropouts.silences import find_silences
from wavemend.detect.dropouts.stalls import SURE, find_stalls
from wavemend.detect.signal import Signal
from wavemend.errors import WavemendError
from wavemend.io.times import Mark, format_time
from wavemend.options import require_between
from wavemend.progress import OnProgress
from wavemend.restore.engine.progress import split_progress
from wavemend.restore.label_text import (
    DROPOUT,
    GAP_KINDS,
    INSERTED_SILENCE,
    SPLICE,
    describe,
    describe_scatter,
    join_words,
)
from wavemend.restore.marks import fit_band, place_marks
from wavemend.restore.results import Finding, name_places
from wavemend.restore.step import Located
from wavemend.spans import Region, Regions, Span, channel_runs, find_overlapping, merge_spans

# A gap is held whole, and a longer mark is more likely the audio that was meant to be kept.
MAX_GAP_SECONDS = 60
# Padding is for damaged edges; more is a slip in the unit.
MAX_PAD_MS = 1000
_STALL_EDGE_SECONDS = 0.01  # a dropout that reaches no further than this past a stall is that stall
_MOST_NAMED = 3  # silences in a warning, which is one line
_UNDEFINED = describe(DROPOUT, NOT_FINITE)


@dataclass(frozen=True, kw_only=True)
class Marking:
    """What the user said about the gaps.

    Attributes:
        marks: The stretches to fill, or None to search.
        regions: More of them, already in samples.
        pad_ms: Added to each side of every gap.
        channels: The only ones to repair, counted from 0; all, if None.
        sought: Which of the kinds that a search finds are to be filled.
    """

    marks: Sequence[Mark] | None = None
    regions: Sequence[Region] = ()
    pad_ms: float = 0.0
    channels: Sequence[int] | None = None
    sought: Collection[str] = GAP_KINDS

    def __post_init__(self) -> None:
        require_between(0, MAX_PAD_MS, **{"the padding in ms": self.pad_ms})
        if self.channels is not None and min(self.channels, default=-1) < 0:
            raise WavemendError(f"channels must list numbers counted from 0, not {self.channels}")


def locate(
    marking: Marking, signal: Signal, lost: Regions, on_progress: OnProgress
) -> Located[Regions]:
    chosen = _choose_channels(marking, signal)
    if marking.marks is None:
        searching, doubting, checking = split_progress(on_progress, 8, 1, 1)
        found, left, warnings = sort_silences(signal, find_dropouts(signal, searching), doubting)
        left += (dropout for dropout in found if kind_of(dropout) not in marking.sought)
        wanted = [
            as_region(dropout)
            for dropout in found
            if dropout.kind != NOT_FINITE and kind_of(dropout) in marking.sought
        ]
        warnings = warnings if DROPOUT in marking.sought else []
    else:
        checking, left = on_progress, []
        wanted, warnings = place_marks(marking.marks, signal)
        _require_short(Regions(wanted), signal.rate)  # before any audio is read
    wanted += (
        region._replace(band=fit_band(region.band, signal.rate, "the mask"))
        for region in marking.regions
    )
    kept = [
        gap._replace(channels=channels)
        for gap in wanted
        if (channels := tuple(channel for channel in gap.channels if channel in chosen))
    ]
    # No method can read past these, so they count whatever was marked or chosen.
    kept += (undefined := find_undefined(signal, checking))
    if undefined and DROPOUT not in marking.sought:  # nobody asked for them
        places = name_places([gap.span.start / signal.rate for gap in undefined])
        warnings = [*warnings, f"at {places}: NaN or infinite samples were filled as gaps"]
    pad = round(marking.pad_ms * signal.rate / 1000)
    gaps = Regions(
        gap if gap.period else gap._replace(span=gap.span.widened(pad, signal.frames))
        for gap in kept
    )
    _require_something_intact(gaps, signal)
    _require_short(gaps, signal.rate)
    # Periodic errors may run through a whole recording, and their fills are as good as true.
    untrusted = Regions([*(gap for gap in gaps.all if not gap.period), *map(as_region, left)])
    return Located(found=gaps, is_damaged=bool(gaps), warnings=warnings, lost=untrusted)


def locate_undefined(signal: Signal, lost: Regions, on_progress: OnProgress) -> Located[Regions]:
    """Only the samples that are not finite, with a warning, since nobody asked for them."""
    return locate(Marking(marks=(), sought=()), signal, lost, on_progress)


def find_undefined(signal: Signal, on_progress: OnProgress) -> list[Region]:
    """The runs of NaN and infinite samples, which an integer format cannot have."""
    spans: list[list[Span]] = [[] for _ in range(signal.channels)]
    for block in () if signal.step else signal.spans():
        for channel, span in channel_runs(~np.isfinite(signal.read(block))):
            spans[channel].append(span.shifted(block.start))
        on_progress(block.stop / signal.frames)
    channels: dict[Span, list[int]] = {}
    for channel, its_spans in enumerate(spans):
        for span in merge_spans(its_spans):
            channels.setdefault(span, []).append(channel)
    return [Region(span, tuple(channels[span]), label=_UNDEFINED) for span in sorted(channels)]


def sort_silences(
    signal: Signal, dropouts: Sequence[Dropout], on_progress: OnProgress
) -> tuple[list[Dropout], list[Dropout], list[str]]:
    """The true dropouts, the stalls, and warnings about those and about doubtful silences."""
    reading, weighing = split_progress(on_progress, 4, 1)
    silences = find_silences(signal, reading)
    found = [dropout.span for dropout in dropouts if not dropout.period]
    abrupt = merge_spans([*found, *silences.cut])
    candidates = [run for run in silences.shared if find_overlapping(abrupt, run)]
    stalls = find_stalls(signal, candidates, SURE, weighing)
    weighing(1)
    edge = round(_STALL_EDGE_SECONDS * signal.rate)

    def is_stall(span: Span) -> bool:
        covered = sum(stall.length + 2 * edge for stall in find_overlapping(stalls, span))
        return covered >= span.length

    explained = merge_spans([*found, *stalls])
    doubtful = [run for run in silences.cut if not find_overlapping(explained, run)]
    channels = tuple(range(signal.channels))
    return (
        [dropout for dropout in dropouts if not is_stall(dropout.span)],
        [Dropout(stall, channels, INSERTED_SILENCE) for stall in stalls],
        _stall_warnings(stalls, signal.rate) + _silence_warnings(doubtful, signal),
    )


def _stall_warnings(stalls: Sequence[Span], rate: int) -> list[str]:
    if not stalls:
        return []
    return [
        f"at {name_places([stall.start / rate for stall in stalls])}: the sound carries on after "
        "a silence, so nothing is missing there; repair --damage inserted cuts it out"
    ]


def _silence_warnings(left: Sequence[Span], signal: Signal) -> list[str]:
    """Name silences with hard edges as --gap would take them."""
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


def as_finding(dropout: Dropout, rate: int) -> Finding:
    start, stop = dropout.span
    confidence = None if dropout.confidence is None else round(dropout.confidence, 4)
    return Finding(
        start / rate, stop / rate, dropout.channels, kind_of(dropout), _detail(dropout), confidence
    )


def as_region(dropout: Dropout) -> Region:
    label = describe(kind_of(dropout), _detail(dropout))
    return Region(dropout.span, dropout.channels, dropout.only_zeros, label, period=dropout.period)


def kind_of(dropout: Dropout) -> str:
    return SPLICE if dropout.kind == SEAM else DROPOUT


def _detail(dropout: Dropout) -> str:
    scatter = describe_scatter(only_zeros=dropout.only_zeros, period=dropout.period)
    return "" if dropout.kind == SEAM else describe(dropout.kind, scatter)


def _choose_channels(marking: Marking, signal: Signal) -> set[int]:
    if marking.channels is None:
        return set(range(signal.channels))
    if (highest := max(marking.channels)) >= signal.channels:
        raise WavemendError(
            f"there is no channel {highest + 1} ({highest} in Python, which counts from 0); "
            f"the audio has only {signal.channels}"
        )
    return set(marking.channels)


def _require_something_intact(gaps: Regions, signal: Signal) -> None:
    solid = (gap for gap in gaps.all if not gap.is_scattered)
    total = (gap for gap in solid if len(gap.channels) == signal.channels)
    if merge_spans(gap.span for gap in total) == [Span(0, signal.frames)]:
        undefined = all(gap.label == _UNDEFINED for gap in gaps.all)
        cause = "every sample is NaN or infinite" if undefined else "mark less"
        raise WavemendError(f"no intact audio is left to repair from; {cause}")


def _require_short(gaps: Regions, rate: int) -> None:
    for gap in gaps.solid:
        if gap.length > MAX_GAP_SECONDS * rate:
            raise WavemendError(
                f"the gap at {format_time(gap.start / rate)} lasts {gap.length / rate:.1f} s, and "
                f"the limit is {MAX_GAP_SECONDS} s; mark only the damage, not the audio to keep"
            )
