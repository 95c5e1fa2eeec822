"""What a method is told about clicks."""

import numpy as np
import torch
from torch import Tensor

from wavemend.detect.clicks.table import ClickTable
from wavemend.observation import Observation
from wavemend.restore.engine.engine import Problem
from wavemend.restore.inputs.base import Audio
from wavemend.spans import Span

# The engine is given the cells that hold clicks, which are far fewer than the clicks.
_CELL_SECONDS = 0.25
# Over all channels. A remover works on all the clicks of its window at once.
_WINDOW_SAMPLES = 2**20


def pose(audio: Audio, clicks: ClickTable) -> Problem:
    """`clicks` are in order of time."""
    rate, frames = audio.signal.rate, audio.signal.frames
    starts, reached = clicks["start"].copy(), np.maximum.accumulate(clicks["stop"])

    def observe(samples: Tensor, extent: Span) -> Observation:
        marked = np.zeros(samples.shape, bool)
        first, last = reached.searchsorted(extent.start), starts.searchsorted(extent.stop)
        for start, stop, channel, _ in clicks[first:last].tolist():
            marked[channel, max(0, start - extent.start) : max(0, stop - extent.start)] = True
        missing = torch.from_numpy(marked).to(samples.device)
        return Observation(samples.nan_to_num(0, 0, 0), rate, missing, clicks=True)

    cell = max(round(_CELL_SECONDS * rate), int((clicks["stop"] - starts).max()))
    cells = np.union1d(starts // cell, (clicks["stop"] - 1) // cell).tolist()
    damage = [Span(at * cell, min((at + 1) * cell, frames)) for at in cells]
    return Problem(audio, damage, observe, _WINDOW_SAMPLES)
