"""Finding gaps before other damage is restored, and filling them afterwards."""

from collections.abc import Iterator
from dataclasses import replace

from wavemend.detect.signal import Signal
from wavemend.progress import OnProgress
from wavemend.restore.inputs.base import Audio, Replacement
from wavemend.restore.settings import Settings
from wavemend.restore.step import Located, Step, Work
from wavemend.spans import Region, Regions


def split_filling(step: Step[Regions]) -> tuple[Step[Regions], Step[Regions]]:
    """Two steps for one recording, between which others may run.

    The first finds the gaps and silences them, so that nothing reads what lay there. The second
    fills them, from audio that is by then restored on both sides.
    """
    waiting = Regions()

    def set_aside(audio: Audio, gaps: Regions, settings: Settings, on_progress: OnProgress) -> Work:
        nonlocal waiting
        if not all(map(_is_wholly_lost, gaps.all)):
            return step.run(audio, gaps, settings, on_progress)
        waiting = gaps
        return Work(_silence(audio, gaps), list_edits=list)

    def recall(signal: Signal, lost: Regions, on_progress: OnProgress) -> Located[Regions]:
        return Located(found=waiting, is_damaged=bool(waiting))

    searching, filling = step.shares
    return (
        replace(step, run=set_aside, shares=(searching, 0)),
        replace(step, locate=recall, shares=(0, filling), history=""),
    )


def _is_wholly_lost(gap: Region) -> bool:
    """A box or scattered damage still holds some of the recording, and has to be filled at once."""
    return gap == Region(gap.span, gap.channels, label=gap.label)


def _silence(audio: Audio, gaps: Regions) -> Iterator[Replacement]:
    for stretch in gaps.stretches:
        samples = audio.read(stretch).clone()
        for gap in gaps.find_overlapping(stretch):
            samples[list(gap.channels), gap.span.shifted(-stretch.start).slice] = 0
        yield Replacement(stretch, samples)
