"""What the summary, the warnings and a scan say of each form of overload."""

import math

from wavemend.detect.clipping.overload import Overload, Side
from wavemend.detect.clipping.search import Clipping
from wavemend.restore.label_text import channel_words
from wavemend.spans import Span


def describe_form(overload: Overload, rate: int, span: Span | None = None) -> str:
    """Such as "at -0.7 and +0.8", for all of the overload or for one stretch of it."""
    if overload.wraps:
        return "wrap-around"
    if curve := overload.saturation:
        return f"soft saturation towards {-curve.low:+.3g} and {curve.high:+.3g}"
    if overload.high_pass:
        return f"sloping from a high-pass filter at {overload.high_pass.corner(rate):.3g} Hz"
    inner = span and span.shifted(-overload.searched.start)
    sides = _name_levels(overload.low, -1, inner), _name_levels(overload.high, 1, inner)
    levels = " and ".join(filter(None, sides))
    is_smeared = overload.low.plateau.ripple or overload.high.plateau.ripple
    return f"at about {levels}, smeared by coding or resampling" if is_smeared else f"at {levels}"


def state_form(overload: Overload, rate: int) -> str:
    """Such as "Channel 1 is clipped at -0.7 and +0.8"."""
    subject, form = f"Channel {overload.channel + 1}", describe_form(overload, rate)
    if overload.wraps:
        return f"{subject} wraps around at full scale"
    if overload.saturation:
        return f"{subject} has {form}"
    if overload.high_pass:
        return f"{subject} is clipped, with plateaus {form}"
    return f"{subject} is clipped {form}"


def warn_of_wider_changes(found: Clipping) -> list[str]:
    overloads = [part.overload for part in found.parts]
    warnings = []
    if channels := sorted({one.channel for one in overloads if one.saturation}):
        warnings.append(
            f"Soft saturation was undone in {channel_words(channels)}, which changes unclipped "
            "samples too. If it was meant, pass --saturation off (saturation=False)."
        )
    if channels := sorted({one.channel for one in overloads if one.high_pass}):
        warnings.append(
            f"A high-pass filter followed the clipping in {channel_words(channels)}. The restored "
            "peaks went through it too, which changes the unclipped samples after each of them."
        )
    return warnings


def _name_levels(side: Side, sign: int, span: Span | None) -> str:
    """Such as "+0.8" or "+0.2 to +0.8"; empty if the side is not clipped."""
    levels = [
        float(level)
        for track in side.tracks
        if span is None or span.overlap(track.span)
        for level in track.find_range(span or track.span)
    ]
    if math.isfinite(side.plateau.level) and not (span and levels):
        levels.append(side.plateau.level)
    ends = (min(levels), max(levels)) if levels else ()
    digits = 3 if side.plateau.ripple else 4
    return " to ".join(dict.fromkeys(f"{sign * level:+.{digits}g}" for level in ends))
