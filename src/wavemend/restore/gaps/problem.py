"""Missing samples as a problem for the engine, and the edits that come of it."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from wavemend.detect.signal import Signal
from wavemend.observation import Observation
from wavemend.restore.engine.engine import Problem
from wavemend.restore.results import Edit, join_edits
from wavemend.spans import Regions, Span

_PIECE_SECONDS = 0.5
_MOST_LABELS = 3


def gap_problem(read: Callable[[Span], Tensor], signal: Signal, gaps: Regions) -> Problem:
    """`read` gives the audio of `signal` as a tensor."""

    def observe(extent: Span, device: torch.device) -> Observation:
        audio = read(extent).to(device)
        lost, lost_if_zero = masks = np.zeros((2, *audio.shape), bool)
        for (start, stop), channels, only_zeros, _ in gaps.find_overlapping(extent):
            part = slice(max(0, start - extent.start), stop - extent.start)
            masks[int(only_zeros), channels, part] = True
        missing = torch.from_numpy(lost).to(device)
        if lost_if_zero.any():
            missing |= torch.from_numpy(lost_if_zero).to(device) & (audio == 0)
        return Observation(audio, signal.rate, missing)

    return Problem(
        rate=signal.rate,
        channels=signal.channels,
        frames=signal.frames,
        damage=list(gaps.pieces(round(_PIECE_SECONDS * signal.rate) + 1)),
        observe=observe,
    )


def labelled_edits(edits: Iterable[Edit], gaps: Regions, rate: int) -> list[Edit]:
    """The engine's edits with their gaps' labels, and as one where a gap is scattered zeros."""
    labelled: dict[object, Edit] = {}
    for number, edit in enumerate(edit for edit in edits if edit.channels):
        nearby = gaps.find_overlapping(Span(round(edit.start * rate), round(edit.end * rate)))
        own = [gap for gap in nearby if set(gap.channels) & set(edit.channels)]
        labels = list(dict.fromkeys(gap.label for gap in own if gap.label))
        key = own[0] if own and all(gap.only_zeros for gap in own) else number
        if key in labelled:
            labelled[key] = join_edits(labelled[key], edit)
        else:
            labelled[key] = replace(edit, label="; ".join(labels[:_MOST_LABELS]) or None)
    return list(labelled.values())
