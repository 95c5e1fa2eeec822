"""One offline page about what was changed in a recording, or found in it."""

import json
import math
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from typing import Any

import wavemend
from wavemend.io.audio import AudioSource, open_audio
from wavemend.io.targets import is_video
from wavemend.io.times import format_length, format_time
from wavemend.report.markup import render
from wavemend.report.repairs.cards import render_card
from wavemend.report.repairs.comparison import AlignedOutput
from wavemend.report.repairs.entries import (
    BANDS,
    Entry,
    count_bands,
    covered_seconds,
    entries_of,
    most_doubtful,
    noun_for,
    warnings_of,
)
from wavemend.report.repairs.outcomes import Restored, Scanned, legible
from wavemend.report.repairs.review import review_data
from wavemend.report.repairs.sounds import HIGHEST_RATE
from wavemend.report.repairs.waveforms import overview
from wavemend.restore.results import map_times

MOST_LISTED = 20_000
MOST_CARDS = 36
MOST_WARNINGS = 50
# The list and the cards share this, which leaves room under 4 MB for the rest of the page.
BUDGET_BYTES = 3_750_000
_LEAST_CARD_BYTES = 2_000_000


def render_file_page(
    command: str, outcome: Restored | Scanned, *, rerun: Sequence[str], index: str | None = None
) -> str:
    """`index` is the address of the folder's index, if the page belongs to one."""
    entries, seconds = most_doubtful(outcome, MOST_LISTED), covered_seconds(outcome)
    notes: list[str] = []
    with ExitStack() as stack:
        source = stack.enter_context(open_audio(outcome.source, track=outcome.track))
        output = None
        if isinstance(outcome, Restored) and entries:
            track = outcome.track if is_video(outcome.result.output) else None
            file = stack.enter_context(open_audio(outcome.result.output, track=track))
            gain, edits = outcome.result.gain, (e.span(source.rate) for e in entries_of(outcome))
            times = map_times(outcome.result)
            output = AlignedOutput(source, file, gain=gain, edits=edits, times=times)
            notes += _output_notes(output, gain=gain, is_lossy=file.is_lossy)
            if change := times.length_change:
                amount, way = format_length(abs(change) / source.rate), ("shorter", "longer")
                notes.append(f"It is {amount} {way[change > 0]}. All other times are the input's.")
            if output.moved and not times:
                notes.append("Its repairs moved the audio, so they cannot be rejected one by one.")
                rerun = ()
        data = _timeline_data(entries, source)
        has_review = bool(rerun and entries)
        data["review"] = review_data(outcome, entries, source.rate, rerun) if has_review else None
        room = max(_LEAST_CARD_BYTES, BUDGET_BYTES - len(json.dumps(data, separators=(",", ":"))))
        cards = list(_cards(entries, source, output, room=room, has_boxes=has_review))
    if source.rate > HIGHEST_RATE:
        notes.append("Players leave out ultrasound. The pictures are at the full sample rate.")
    warnings = warnings_of(outcome)
    return render(
        "changes.html",
        command=command,
        noun=noun_for(command),
        version=wavemend.__version__,
        index=index,
        name=legible(outcome.source.name),
        path=legible(outcome.source),
        output=legible(outcome.result.output) if isinstance(outcome, Restored) else None,
        source=source,
        duration=format_time(source.frames / source.rate),
        counts=count_bands(outcome),
        seconds=seconds,
        kinds=Counter(f.kind for f in outcome.findings) if isinstance(outcome, Scanned) else {},
        covered=format_length(seconds),
        bands=BANDS,
        warnings=warnings[:MOST_WARNINGS],
        more_warnings=len(warnings[MOST_WARNINGS:]),
        notes=notes,
        cards=cards,
        listed=len(entries),
        data=data,
    )


def _cards(
    entries: list[Entry],
    source: AudioSource,
    output: AlignedOutput | None,
    *,
    room: int,
    has_boxes: bool,
) -> Iterator[str]:
    for rank, entry in enumerate(entries[:MOST_CARDS]):
        markup = render_card(rank, entry, source, output, has_box=has_boxes)
        room -= len(markup)
        if room < 0 and rank > 0:
            return
        yield markup


def _output_notes(output: AlignedOutput, *, gain: float, is_lossy: bool) -> Iterator[str]:
    yield "Switching players keeps the place."
    if not output.moved:
        yield "Removed is before minus after, and a faint line in After is the waveform before."
    if gain != 1:
        yield (
            f"The output was lowered by {-20 * math.log10(gain):.3g} dB. Here it is at the "
            "input's level, so that only the repairs differ."
        )
    if is_lossy:
        yield "The output is lossy, so what differs includes its codec's noise."
    if output.moved:
        yield (
            "The output has another length than the input. Each After shows the output's own "
            "times, and there is no difference to play."
        )


def _timeline_data(entries: list[Entry], source: AudioSource) -> dict[str, Any]:
    """What the timeline and the list are drawn from, in columns that name each text once."""
    spans = [entry.span(source.rate) for entry in entries]
    return {
        "rate": source.rate,
        "frames": source.frames,
        "lanes": overview(source),
        "start": [span.start for span in spans],
        "length": [span.length for span in spans],
        "confidence": [entry.confidence for entry in entries],
        "coded": {
            "channels": _index_values(tuple(map(int, entry.channels)) for entry in entries),
            **{
                name: _index_values(getattr(entry, name) for entry in entries)
                for name in ("band", "what", "label", "warning")
            },
        },
    }


def _index_values(column: Iterable[Hashable]) -> dict[str, list[Any]]:
    values: dict[Hashable, int] = {}
    codes = [values.setdefault(value, len(values)) for value in column]
    return {"values": list(values), "codes": codes}
