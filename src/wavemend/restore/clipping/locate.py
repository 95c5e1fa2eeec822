"""Where a recording is overloaded, at levels that are given or else found."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

from wavemend.detect.clipping.search import JOIN_SECONDS, Clipping, Confined, Level, find_clipping
from wavemend.detect.signal import Signal
from wavemend.io.times import Mark
from wavemend.progress import OnProgress
from wavemend.restore.clipping.words import describe_form, warn_of_wider_changes
from wavemend.restore.engine.progress import report_reads
from wavemend.restore.inputs.signals import silence
from wavemend.restore.label_text import CLIPPING, read_label_text
from wavemend.restore.marks import place_mark
from wavemend.restore.results import Finding
from wavemend.restore.step import Located
from wavemend.spans import Region, Regions, Span, cut_to, merge_spans, runs

# The search reads the recording for its peaks, the levels, their runs, lower passages,
# wrap-around, the loudest frames and the places.
_PASSES = 7


class ClippingSearch(NamedTuple):
    """What the user says of the overload. None leaves each to the search.

    Attributes:
        marks: The only stretches to restore.
        saturation: Whether there is soft saturation to undo.
    """

    level: Level | None = None
    marks: Sequence[Mark] | None = None
    saturation: bool | None = None


def locate(
    search: ClippingSearch, signal: Signal, lost: Regions, on_progress: OnProgress
) -> Located[Clipping]:
    regions, warnings = (None, []) if search.marks is None else _place(search.marks, signal)
    # A wrong or made-up sample above a plateau would hide it, or pass for one.
    sound = report_reads(silence(signal, lost), on_progress, passes=_PASSES)
    find = partial(find_clipping, level=search.level, regions=regions, saturation=search.saturation)
    found = find(sound)
    if lost and any(part.overload.high_pass for part in found.parts):
        # Undoing the filter sums the samples, and silence would shift all that follows it.
        found = find(signal)
    warnings += warn_of_wider_changes(found)
    return Located(
        found=found, is_damaged=bool(found.parts), warnings=warnings, extremes=found.extremes
    )


def list_clipping(signal: Signal, found: Clipping) -> Iterator[Finding]:
    rate, within = signal.rate, round(JOIN_SECONDS * signal.rate)
    clipped: list[list[Span]] = [[] for _ in range(signal.channels)]
    for stretch in found.stretches:
        for spans, mask in zip(clipped, found.mask(signal, stretch), strict=True):
            spans += merge_spans((run.shifted(stretch.start) for run in runs(mask)), within)
    for part in found.parts:
        channel = part.overload.channel
        for span in merge_spans(find_changed(part, clipped[channel]), within):
            detail = describe_form(part.overload, rate, span)
            yield Finding(span.start / rate, span.stop / rate, (channel,), CLIPPING, detail)


def find_changed(part: Confined, clipped: Sequence[Span]) -> list[Span]:
    """The stretches that restoring the `clipped` ones takes in."""
    overload, spans = part
    if overload.saturation:
        return spans
    tail = overload.high_pass.tail if overload.high_pass else 0
    near = merge_spans(span.widened(tail, overload.searched.stop) for span in clipped)
    return [piece for span in spans for piece in cut_to(near, span)]


def _place(marks: Sequence[Mark], signal: Signal) -> tuple[list[Region], list[str]]:
    """The regions, without a scan's labels of other damage, and a warning of those."""
    readings = [read_label_text(mark.text) for mark in marks]
    regions = [
        place_mark(mark, signal)
        for mark, reading in zip(marks, readings, strict=True)
        if reading is None or reading.kind == CLIPPING
    ]
    if skipped := len(marks) - len(regions):
        return regions, [f"{skipped:,} of the labels mark other damage, which declip leaves"]
    return regions, []
