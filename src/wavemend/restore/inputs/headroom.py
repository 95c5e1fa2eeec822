"""Room for restored peaks: one gain for the whole recording, known before any of it is written."""

import math

from wavemend.io.formats.pcm import Encoding


def fitting_gain(lowest: float, highest: float, encoding: Encoding | None) -> float:
    """The largest gain up to 1 at which `encoding` holds both values; None is a lossy format."""
    ceiling = encoding.ceiling if encoding else 1.0
    floor = ceiling if encoding and encoding.is_companded else max(1.0, ceiling)
    return 1 / max(1.0, highest / ceiling, -lowest / floor)


def gain_warnings(gain: float, remedy: str) -> list[str]:
    if gain == 1:
        return []
    decibels = -20 * math.log10(gain)
    return [f"The whole recording was lowered by {decibels:.3g} dB to fit its peaks. {remedy}"]
