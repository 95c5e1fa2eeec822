"""Finding gaps before any other damage, and filling them after all of it."""

from dataclasses import replace

from wavemend.detect.signal import Signal
from wavemend.progress import OnProgress
from wavemend.restore.inputs.base import Audio
from wavemend.restore.settings import Settings
from wavemend.restore.step import Located, Step, Work
from wavemend.spans import Regions

_ROUGH_METHOD, _ROUGH_SHARE = "lpc", 0.3


def split_filling(step: Step[Regions]) -> tuple[Step[Regions], Step[Regions]]:
    """Two steps for one recording, between which others may run.

    The first finds the gaps and fills them roughly, so that their edges mislead nothing. The
    second fills them again, from audio that is by then restored on both sides.
    """
    waiting = Regions()

    def fill_first(
        audio: Audio, gaps: Regions, settings: Settings, on_progress: OnProgress
    ) -> Work:
        nonlocal waiting
        # These depend on what lies in the gap, which a rough fill would replace.
        if any(gap.only_zeros or gap.is_box for gap in gaps.all):
            return step.run(audio, gaps, settings, on_progress)
        waiting, rough = gaps, Settings(method=_ROUGH_METHOD, device=settings.device)
        return step.run(audio, gaps, rough, on_progress)._replace(list_edits=list)

    def recall(signal: Signal, lost: Regions, on_progress: OnProgress) -> Located[Regions]:
        return Located(found=waiting, is_damaged=bool(waiting))

    searching, filling = step.shares
    return (
        replace(step, run=fill_first, shares=(searching, _ROUGH_SHARE)),
        replace(step, locate=recall, shares=(0, filling), history=""),
    )
