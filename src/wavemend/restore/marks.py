"""The user's marks, which are in seconds, checked against a recording and turned into regions."""

import math
from collections.abc import Iterable

from wavemend.detect.signal import Signal
from wavemend.errors import WavemendError
from wavemend.io.times import Mark
from wavemend.restore.label_text import CLIPPING, read_label_text
from wavemend.spans import EVERY_FREQUENCY, Band, Region, Span

# Editors show a rounded length, so a gap that runs to the end may be typed a little too long.
_OVERSHOOT_SECONDS = 0.01


def place_marks(marks: Iterable[Mark], signal: Signal) -> tuple[list[Region], list[str]]:
    """The regions, and warnings. A mark covers every channel, unless it is in a scan's words."""
    regions, clipped = [], []
    for mark in marks:
        region, reading = place_mark(mark, signal), read_label_text(mark.text)
        if reading and reading.kind == CLIPPING:
            clipped.append(mark.name)
        else:
            regions.append(region)
    if not clipped:
        return regions, []
    more = f" and {len(clipped) - 1:,} more" if len(clipped) > 1 else ""
    return regions, [f"clipping is not cut out ({clipped[0]}{more}); wavemend declip restores it"]


def place_mark(mark: Mark, signal: Signal) -> Region:
    span, reading = _span(mark, signal.rate, signal.frames), read_label_text(mark.text)
    band = fit_band(mark.band or EVERY_FREQUENCY, signal.rate, mark.name)
    if reading is None:
        return Region(span, tuple(range(signal.channels)), label=mark.text, band=band)
    if reading.channels[-1] >= signal.channels:
        raise WavemendError(
            f"{mark.name} names channel {reading.channels[-1] + 1}, but the audio has only "
            f"{signal.channels}; check that the labels belong to this recording"
        )
    return Region(span, reading.channels, reading.only_zeros, mark.text, band, reading.period)


def fit_band(band: Band, rate: int, name: str) -> Band:
    """The band, open at the top if it reaches the Nyquist frequency. Messages call it `name`."""
    if band.low >= rate / 2:
        raise WavemendError(
            f"the band of {name}, {band}, lies above {rate / 2:g} Hz, the highest frequency "
            f"(Nyquist) of audio sampled at {rate} Hz; give a lower band, in Hz"
        )
    return band if band.high < rate / 2 else band._replace(high=math.inf)


def _span(mark: Mark, rate: int, frames: int) -> Span:
    duration = frames / rate
    if not (math.isfinite(mark.start) and math.isfinite(mark.end) and mark.start >= 0):
        raise WavemendError(f"{mark.name} needs finite times, counted in seconds from 0")
    if mark.end <= mark.start:
        raise WavemendError(
            f"{mark.name} does not end after it starts; give the earlier time first"
        )
    if mark.start >= duration or mark.end > duration + _OVERSHOOT_SECONDS:
        raise WavemendError(
            f"{mark.name} reaches past the end of the audio, which lasts {duration:.3f} s; "
            "times are in seconds"
        )
    span = Span.from_seconds(mark.start, min(mark.end, duration), rate)
    if span.length == 0:
        raise WavemendError(f"{mark.name} is shorter than one sample at {rate} Hz; widen it")
    return span
