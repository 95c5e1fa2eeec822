"""Waveforms for a page: an overview of a whole recording, and close-ups as SVG paths."""

from typing import Any, NamedTuple

import numpy as np

from wavemend.io.audio import AudioSource
from wavemend.report.repairs.comparison import read_blocks
from wavemend.spans import Span

MOST_LANES = 8
OVERVIEW_COLUMNS = 3000
CLOSE_UP_COLUMNS = 400
CLOSE_UP_HEIGHT = 200
_OVERVIEW_STEPS = 99


class Trace(NamedTuple):
    """An SVG path from x = 0 to `width`. An envelope is closed, to be filled."""

    path: str
    width: int
    is_envelope: bool


def overview(source: AudioSource) -> list[dict[str, Any]]:
    """A lane for each channel, or for each group if there are many. Reads a block at a time.

    A lane has its first and last channel, and their peak and RMS in each column from 0 to 99.
    """
    columns = min(OVERVIEW_COLUMNS, source.frames)
    edges = np.arange(columns + 1) * source.frames // columns
    peak, power = np.zeros((2, source.channels, columns))
    at = 0
    for block in read_blocks(source, Span(0, source.frames)):
        squares = np.fmax(np.square(block, order="C"), 0)  # fmax takes NaN as silence.
        first, last = np.searchsorted(edges, [at, at + block.shape[1] - 1], side="right") - 1
        touched = slice(first, last + 1)
        starts = np.maximum(edges[touched] - at, 0)
        peak[:, touched] = np.maximum(peak[:, touched], np.maximum.reduceat(squares, starts, 1))
        power[:, touched] += np.add.reduceat(squares, starts, 1)
        at += block.shape[1]
    peak, rms = np.sqrt(peak), np.sqrt(power / np.diff(edges))
    # A few loud clicks must not flatten the music.
    top = np.quantile(peak.max(axis=0), 0.99) or peak.max() or 1.0

    def steps(levels: np.ndarray) -> list[int]:
        shares = np.minimum(levels.max(axis=0) / top, 1)
        return np.rint(_OVERVIEW_STEPS * shares).astype(int).tolist()

    return [
        {"first": int(g[0]), "last": int(g[-1]), "peak": steps(peak[g]), "rms": steps(rms[g])}
        for g in np.array_split(np.arange(source.channels), min(MOST_LANES, source.channels))
    ]


def shared_range(before: np.ndarray, after: np.ndarray | None) -> tuple[float, float]:
    """The lowest and highest value to draw. A click far above the repair runs off the picture."""
    low, high = float(before.min()), float(before.max())
    if after is not None:
        room = np.ptp(after) or np.inf
        low = float(np.clip(low, after.min() - room, after.min()))
        high = float(np.clip(high, after.max(), after.max() + room))
    margin = 0.08 * (high - low) or max(1e-4, 0.1 * abs(high))
    return low - margin, high + margin


def trace(samples: np.ndarray, low: float, high: float) -> Trace:
    """Every sample if they are few, and otherwise the envelope, which loses no peak."""
    heights = np.rint(CLOSE_UP_HEIGHT * ((high - samples) / (high - low)).clip(-1, 2)).astype(int)
    if len(samples) <= 3 * CLOSE_UP_COLUMNS:
        return Trace(_path(np.arange(len(samples)), heights), len(samples), is_envelope=False)
    columns = np.arange(CLOSE_UP_COLUMNS)
    starts = columns * len(samples) // CLOSE_UP_COLUMNS
    upper, lower = np.minimum.reduceat(heights, starts), np.maximum.reduceat(heights, starts)
    outline = _path(np.append(columns, columns[::-1]), np.append(upper, lower[::-1]))
    return Trace(f"{outline}z", CLOSE_UP_COLUMNS, is_envelope=True)


def _path(x: np.ndarray, y: np.ndarray) -> str:
    moves = " ".join(f"{dx} {dy}" for dx, dy in zip(np.diff(x), np.diff(y), strict=True))
    return f"M{x[0] + 0.5} {y[0]}l{moves or '0 0'}".replace(" -", "-")
