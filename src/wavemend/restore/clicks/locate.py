"""Which clicks to remove: those that the user marked, or else those that a search finds."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from math import isnan
from operator import itemgetter

import numpy as np

from wavemend.detect.clicks.table import ClickTable, make_clicks, merge_clicks
from wavemend.detect.signal import Signal
from wavemend.errors import WavemendError
from wavemend.io.times import Mark, format_time
from wavemend.options import require_between
from wavemend.progress import OnProgress
from wavemend.restore.engine.progress import split_progress
from wavemend.restore.gaps.locate import find_undefined
from wavemend.restore.label_text import CLICK, GAP_KINDS, names_a_thump, read_label_text
from wavemend.restore.marks import place_marks
from wavemend.restore.results import Finding
from wavemend.restore.step import Located
from wavemend.spans import Region, Regions, Span

DEFAULT_SENSITIVITY = 0.5
# Longer damage is a gap: a remover counts on sound samples close by.
MAX_CLICK_MS = 100


@dataclass(frozen=True)
class ClickSearch:
    """What the user said about the clicks. With `marks`, there is no search."""

    sensitivity: float = DEFAULT_SENSITIVITY
    marks: Sequence[Mark] | None = None

    def __post_init__(self) -> None:
        require_between(0, 1, sensitivity=self.sensitivity)


def locate(
    search: ClickSearch, signal: Signal, lost: Regions, on_progress: OnProgress
) -> Located[ClickTable]:
    """Samples that are not finite count as clicks."""
    searching, checking = split_progress(on_progress, 19, 1)
    undefined = _as_clicks(find_undefined(signal, checking), signal.rate)
    warnings: list[str] = []
    if search.marks is None:
        clicks = search_clicks(search, signal, searching)
    else:
        marks = [mark for mark in search.marks if not names_a_thump(mark.text)]
        kept = [mark for mark in marks if not _names_a_dropout(mark)]
        regions, warnings = place_marks((mark._replace(band=None) for mark in kept), signal)
        if any(mark.band for mark in kept):
            warnings.append("the bands of the labels were not used; wavemend repair keeps to them")
        if len(kept) < len(marks):
            warnings.append("the labels of dropouts were skipped; wavemend repair fills them")
        clicks = _as_clicks(regions, signal.rate)
    clicks = merge_clicks(np.concatenate([clicks, undefined]))
    return Located(found=clicks, is_damaged=len(clicks) > 0, warnings=warnings)


def search_clicks(search: ClickSearch, signal: Signal, on_progress: OnProgress) -> ClickTable:
    from wavemend.detect.clicks.search import find_clicks  # too slow to import for --help

    return find_clicks(signal, search.sensitivity, on_progress)


def list_clicks(clicks: ClickTable, rate: int) -> Iterator[Finding]:
    """A click that has the same samples in several channels is given once."""
    shared: dict[tuple[int, ...], tuple[int, ...]] = {}  # A million equal tuples would add up.
    ordered = clicks[np.lexsort((clicks["channel"], clicks["stop"], clicks["start"]))]
    for (start, stop), group in groupby((row.item() for row in ordered), itemgetter(0, 1)):
        _, _, channels, probabilities = zip(*group, strict=True)
        probability = None if isnan(min(probabilities)) else round(min(probabilities), 4)
        channels = shared.setdefault(channels, channels)
        yield Finding(start / rate, stop / rate, channels, CLICK, confidence=probability)


def _names_a_dropout(mark: Mark) -> bool:
    reading = read_label_text(mark.text)
    return reading is not None and reading.kind in GAP_KINDS


def _as_clicks(regions: Iterable[Region], rate: int) -> ClickTable:
    spans: list[Span] = []
    channels: list[int] = []
    for region in regions:
        spans += [region.span] * len(region.channels)
        channels += region.channels
    clicks = merge_clicks(make_clicks(spans, channels, np.nan))
    for start, stop, *_ in clicks[clicks["stop"] - clicks["start"] > MAX_CLICK_MS * rate / 1000]:
        raise WavemendError(
            f"the damage at {format_time(start / rate)} lasts {1000 * (stop - start) / rate:,.0f} "
            f"ms, and a click may last {MAX_CLICK_MS} ms; fill it with wavemend repair first"
        )
    return clicks
