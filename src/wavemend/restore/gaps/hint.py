"""Telling the user when a stretch that is marked as lost need not be thrown away."""

import heapq

from wavemend.detect.remains import holds_recording
from wavemend.detect.signal import Signal
from wavemend.restore.label_text import first_word, read_label_text
from wavemend.restore.results import name_places
from wavemend.spans import Region, Regions

_MOST_CHECKED = 50  # the longest, so that thousands of marks cost no more


def remains_warnings(signal: Signal, gaps: Regions) -> list[str]:
    longest = heapq.nlargest(
        _MOST_CHECKED, filter(_is_only_assumed, gaps.all), key=lambda gap: gap.span.length
    )
    held = [gap.span.start / signal.rate for gap in longest if holds_recording(signal, gap, gaps)]
    if not held:
        return []
    return [
        f"at {name_places(sorted(held))}: the marked stretch still seems to hold the recording, "
        "which the fill replaces; to keep it, use --damage added for a sound on top, or "
        "--damage dimmed for a dip"
    ]


def _is_only_assumed(gap: Region) -> bool:
    """Whether nothing but the default says that all of it is lost."""
    return not (gap.is_box or first_word(gap.label) == "lost" or read_label_text(gap.label))
