"""Frequency bands as people type them, and as Audacity writes them."""

import math
import re

from wavemend.errors import WavemendError
from wavemend.spans import Band

OPEN = -1  # Audacity's value for an edge that was not set

_EDGE = r"(-1(?:[.,]0*)?|\d+[.,]?\d*|[.,]\d+)?\s*(k?)(?:hz)?"
_BAND = re.compile(rf"{_EDGE}\s*[-–]\s*{_EDGE}", re.IGNORECASE)
_MAYBE_GROUPED = re.compile(r"[1-9]\d?,\d{3}")


def parse_band(text: str) -> Band | None:
    """The band written as `LOW-HIGH`, in Hz or with k for kHz. An empty edge, or -1, is open."""
    match = _BAND.fullmatch(text.strip())
    if not match or not (match[1] or match[3]):
        raise WavemendError(f"{text[:40]!r} is not LOW-HIGH in Hz; write it like 2700-3500")
    low, high = _hertz(match[1], match[2]), _hertz(match[3], match[4])
    if match[4] and not match[2] and 0 < 1000 * low < high and "hz" not in text.lower()[:-2]:
        raise WavemendError(
            f"{text[:40]!r} has a k on one side only; write it like 2k-3k or 20Hz-3k"
        )
    return make_band(low, high)


def make_band(low: float | None, high: float | None) -> Band | None:
    """None and -1 leave an edge open. With both open there is no band."""
    band = Band(
        0.0 if low is None or low == OPEN else low,
        math.inf if high is None or high == OPEN else high,
    )
    if not (0 <= band.low < math.inf and band.high >= 0):
        raise WavemendError(f"a band needs frequencies from 0 Hz up, not {low} and {high}")
    if band.low >= band.high:
        remedy = "widen it" if band.low == band.high else "give the lower frequency first"
        raise WavemendError(f"the band {band} does not end above its start; {remedy}")
    return None if band == Band(0, math.inf) else band


def _hertz(number: str | None, kilo: str) -> float:
    if not number or number.startswith("-"):
        return OPEN
    if _MAYBE_GROUPED.fullmatch(number):
        raise WavemendError(f"{number!r} is ambiguous; write it without a thousands separator")
    return float(number.replace(",", ".")) * (1000 if kilo else 1)
