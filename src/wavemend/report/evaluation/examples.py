"""Short excerpts of the audio that an evaluation kept, with their spectrograms."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image

from wavemend.evaluation.results import UNREPAIRED, Results, Row
from wavemend.io.audio import read_audio
from wavemend.report.plots.thumbnail import mel_levels, thumbnail
from wavemend.spans import Span

ORIGINAL = "original"
MOST_CLIPS = 120
SHORTEST_SECONDS, LONGEST_SECONDS = 5.0, 20.0
AROUND_GAP_SECONDS = 2.0
# Leaves room for a repair that overshoots.
PEAK = 0.7


@dataclass(frozen=True)
class Clip:
    """A method's output, or the original, which has no scores."""

    name: str
    scores: dict[str, float]
    signal: np.ndarray
    picture: Image.Image


@dataclass(frozen=True)
class Example:
    """One item in one condition, from `start` seconds into its recording."""

    item: int
    recording: str
    condition: str
    start: float
    rate: int
    clips: list[Clip]
    failed: list[str]


def kept_rows(results: Results) -> list[list[Row]]:
    """The rows of each item and condition that has audio to play."""
    groups = defaultdict(list)
    for row in results.rows:
        groups[row.item, row.condition].append(row)
    return [
        rows
        for rows in groups.values()
        if results.original_path(rows[0]) and any(map(results.audio_path, rows))
    ]


def choose_examples(results: Results) -> list[Example]:
    """As many as fit in `MOST_CLIPS` clips, evenly spaced over the items and conditions."""
    kept = kept_rows(results)
    count = min(len(kept), max(1, MOST_CLIPS // (len(results.methods) + 1)))
    places = np.linspace(0, len(kept) - 1, count).round().astype(int)
    return [_example(results, kept[place]) for place in places]


def _example(results: Results, rows: Sequence[Row]) -> Example:
    first, original_path = rows[0], results.original_path(rows[0])
    assert original_path
    original, rate = _read(original_path)
    outputs = {row.method: _read(path)[0] for row in rows if (path := results.audio_path(row))}
    gaps = [Span.from_seconds(*gap, rate) for gap in first.gaps]
    worst = int(np.abs(original - outputs.get(UNREPAIRED, original)).argmax())
    window = _stretch_to_play(gaps[0] if gaps else Span(worst, worst + 1), len(original), rate)
    marks = [gap.shifted(-window.start) for gap in gaps]

    # Gain and colours follow the original alone, so that a wild fill does not dim the rest.
    gain = PEAK / (np.abs(original[window.slice]).max() or PEAK)
    top_db = float(mel_levels(gain * original[window.slice], rate).max())

    def clip(name: str, scores: dict[str, float], whole: np.ndarray) -> Clip:
        signal = np.clip(gain * whole[window.slice], -1, 1)
        levels = mel_levels(signal, rate)
        picture = thumbnail(levels, top_db=top_db, marks=marks, length=window.length)
        return Clip(name, scores, signal, picture)

    clips = [clip(ORIGINAL, {}, original)]
    clips += [clip(r.method, r.scores, outputs[r.method]) for r in rows if r.method in outputs]
    failed = [row.method for row in rows if row.error]
    start = first.start + window.start / rate
    return Example(first.item, first.recording, first.condition, start, rate, clips, failed)


def _read(path: Path) -> tuple[np.ndarray, int]:
    samples, rate = read_audio(path)
    return samples[0], rate


def _stretch_to_play(damage: Span, length: int, rate: int) -> Span:
    """The stretch to play: centred on the damage, or on its start if it is too long to fit."""
    around = round(AROUND_GAP_SECONDS * rate)
    wanted = max(damage.length + 2 * around, round(SHORTEST_SECONDS * rate))
    size = min(wanted, round(LONGEST_SECONDS * rate), length)
    start = damage.start - (wanted - damage.length) // 2
    return Span(0, size).shifted(max(0, min(start, length - size)))
