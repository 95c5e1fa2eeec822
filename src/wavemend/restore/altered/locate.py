"""Which samples are altered: the marked ones. Nothing searches for them."""

from dataclasses import replace

from wavemend.detect.signal import Signal
from wavemend.progress import OnProgress
from wavemend.restore.gaps import locate as gaps
from wavemend.restore.step import Located
from wavemend.spans import Regions


def locate(
    marking: gaps.Marking, signal: Signal, lost: Regions, on_progress: OnProgress
) -> Located[Regions]:
    """Marks are placed and checked as for gaps, but the result is not made up."""
    return replace(gaps.locate(marking, signal, lost, on_progress), lost=Regions())
