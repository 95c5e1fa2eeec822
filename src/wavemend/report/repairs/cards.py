"""One edit or finding on a page: its waveforms, spectrograms and players."""

import math
from typing import Any

from wavemend.io.audio import AudioSource
from wavemend.io.times import format_length, format_time
from wavemend.report.markup import image_uri, render
from wavemend.report.plots.thumbnail import WINDOW_SECONDS, mel_height, mel_levels, thumbnail
from wavemend.report.repairs.comparison import AlignedOutput
from wavemend.report.repairs.entries import Entry
from wavemend.report.repairs.excerpts import KEPT_END_SECONDS, EditExcerpt, cut_excerpts
from wavemend.report.repairs.sounds import HEADROOM, encode_sounds
from wavemend.report.repairs.waveforms import CLOSE_UP_HEIGHT, shared_range, trace
from wavemend.spans import Span

# A click stands out more from the music in a short window.
_CLICK_SECONDS = _CLICK_WINDOW_SECONDS = 0.012
_TICKS = {1000: "1 kHz", 4000: "4 kHz", 12_000: "12 kHz", 40_000: "40 kHz"}
_HIGHEST_TICK = 0.92  # of the height, so that its label fits


def render_card(
    rank: int, entry: Entry, source: AudioSource, output: AlignedOutput | None, *, has_box: bool
) -> str:
    """The markup for the entry in place `rank`, counted from 0."""
    rate = source.rate
    channel, before, after = cut_excerpts(entry, source, output)
    aligned = output is not None and not output.moved
    restored = after.samples if after else None
    sounds = encode_sounds(before.samples, restored, rate=rate, aligned=aligned)
    sides = {"before": before} if after is None else {"before": before, "after": after}
    heights = {name: mel_height(hertz, rate) for hertz, name in _TICKS.items()}
    return render(
        "card.html",
        rank=rank,
        entry=entry,
        has_box=has_box,
        time=format_time(entry.start),
        length=format_length(entry.end - entry.start),
        channel=channel if source.channels > 1 else None,
        panels=_panels(sides, rate),
        aligned=aligned,
        height=CLOSE_UP_HEIGHT,
        ticks={name: height for name, height in heights.items() if height < _HIGHEST_TICK},
        notes=_notes([*sides.values()], gain=sounds.gain),
        sounds={"rate": sounds.rate, "headroom": HEADROOM, "files": sounds.files},
    )


def _panels(sides: dict[str, EditExcerpt], rate: int) -> list[dict[str, Any]]:
    """The pictures of each side, on the same scales."""
    close_ups = {name: side.samples[side.close_up.slice] for name, side in sides.items()}
    low, high = shared_range(close_ups["before"], close_ups.get("after"))
    is_click = sides["before"].mark.length < _CLICK_SECONDS * rate
    window = _CLICK_WINDOW_SECONDS if is_click else WINDOW_SECONDS
    levels = {
        name: mel_levels(side.samples, rate, window_seconds=window) for name, side in sides.items()
    }
    # From the last side, so that a very loud click does not leave the music dark.
    top_db = float([*levels.values()][-1].max())
    return [
        {
            "name": name,
            "trace": trace(close_ups[name], low, high),
            "low": low,
            "high": high,
            "mark": _fractions(side.mark, side.close_up),
            "pause": side.pause and _fractions(side.pause, side.close_up),
            "across": format_length((side.close_up.length + _omitted_samples(side)) / rate),
            "times": [format_time(at / rate) for at in side.extent],
            "image": image_uri(
                thumbnail(levels[name], top_db=top_db, marks=[side.mark], length=len(side.samples))
            ),
        }
        for name, side in sides.items()
    ]


def _fractions(part: Span, whole: Span) -> tuple[float, float]:
    """Where `part` starts, and its length."""
    return (part.start - whole.start) / whole.length, part.length / whole.length


def _omitted_samples(side: EditExcerpt) -> int:
    return side.extent.length - len(side.samples)


def _notes(sides: list[EditExcerpt], *, gain: float) -> list[str]:
    notes = []
    if any(side.pause for side in sides):
        seconds = KEPT_END_SECONDS
        notes.append(
            f"Only its first and last {seconds} s are here, with a pause (hatched) between them."
        )
    if any(side.not_finite for side in sides):
        notes.append("Samples that are NaN or infinite are drawn and played as silence.")
    if gain != 1:
        decibels, way = abs(20 * math.log10(gain)), "louder" if gain > 1 else "quieter"
        notes.append(f"It plays {decibels:.0f} dB {way} than the recording.")
    return notes
