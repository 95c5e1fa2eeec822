"""A small spectrogram without axes, cheap enough to draw a hundred for one page."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from PIL import Image, ImageDraw
from scipy.signal import spectrogram

from wavemend.spans import Span

WIDTH, HEIGHT = 480, 144
# Short enough for a gap of 25 ms to show.
WINDOW_SECONDS = 0.023
DYNAMIC_RANGE_DB = 80.0
MARK_COLOUR = (0, 200, 220)
MARK_HEIGHT, NARROWEST_MARK = 8, 4
_MEL_KNEE_HZ = 700.0
_SILENCE_DB = -200.0


def mel_levels(
    signal: np.ndarray, rate: int, *, window_seconds: float = WINDOW_SECONDS
) -> np.ndarray:
    """Decibels (HEIGHT, WIDTH) of a mono signal on a mel axis, the Nyquist frequency on top."""
    window = 2 ** max(4, round(math.log2(window_seconds * rate)))
    hop = min(window // 2, max(1, len(signal) // WIDTH))
    padded = np.pad(signal.astype(np.float64), (0, max(0, window - len(signal))))
    *_, power = spectrogram(padded, rate, "hann", window, window - hop, detrend=False)
    # Frames that reached past the ends would show the cut as a click, so the outermost repeat.
    power = np.pad(power, ((0, 0), (window // hop // 2,) * 2), mode="edge")
    top = math.log1p(rate / 2 / _MEL_KNEE_HZ)
    hertz = _MEL_KNEE_HZ * np.expm1(np.linspace(0, top, HEIGHT + 1))
    bands = _means(power, hertz * window / rate + 0.5)
    cells = _means(bands.T, np.linspace(0, bands.shape[1], WIDTH + 1)).T
    return 10 * np.log10(np.maximum(cells[::-1], 10 ** (_SILENCE_DB / 10)))


def mel_height(hertz: float, rate: int) -> float:
    """Where `mel_levels` has a frequency, from 0 at the bottom to 1 at the top."""
    return math.log1p(hertz / _MEL_KNEE_HZ) / math.log1p(rate / 2 / _MEL_KNEE_HZ)


def thumbnail(
    levels: np.ndarray, *, top_db: float, marks: Sequence[Span], length: int
) -> Image.Image:
    """Colour `levels`, and mark spans of the signal's `length` samples along the top edge."""
    top_db = max(top_db, _SILENCE_DB + DYNAMIC_RANGE_DB)
    colours = colormaps["magma"](1 + (levels - top_db) / DYNAMIC_RANGE_DB, bytes=True)
    image = Image.fromarray(colours[..., :3])
    draw = ImageDraw.Draw(image)
    for start, stop in marks:
        left, right = start * WIDTH // length, (stop - 1) * WIDTH // length
        grown = max(0, NARROWEST_MARK - (right - left)) // 2
        draw.rectangle((left - grown, 0, right + grown, MARK_HEIGHT - 1), fill=MARK_COLOUR)
    return image


def _means(rows: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The mean between each two fractional `edges`, where row i covers i to i + 1."""
    starts = np.arange(len(rows))
    overlap = np.minimum(edges[1:, None], starts + 1) - np.maximum(edges[:-1, None], starts)
    weights = overlap.clip(min=0)
    return weights @ rows / weights.sum(axis=1, keepdims=True)
