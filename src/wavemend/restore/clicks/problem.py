"""Clicks as a problem for the engine."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from wavemend.detect.clicks.table import Clicks
from wavemend.detect.signal import Signal
from wavemend.observation import Observation
from wavemend.restore.engine.engine import Problem
from wavemend.spans import Span

# The engine is given the cells that hold clicks, which are far fewer than the clicks.
_CELL_SECONDS = 0.25
_WINDOW_SAMPLES = 2**21


def click_problem(read: Callable[[Span], Tensor], signal: Signal, clicks: Clicks) -> Problem:
    """`read` gives the audio of `signal` as a tensor, and `clicks` are in order of time."""
    starts, reached = clicks["start"].copy(), np.maximum.accumulate(clicks["stop"])

    def observe(extent: Span, device: torch.device) -> Observation:
        marked = np.zeros((signal.channels, extent.length), bool)
        first, last = reached.searchsorted(extent.start), starts.searchsorted(extent.stop)
        for start, stop, channel, _ in clicks[first:last].tolist():
            marked[channel, max(0, start - extent.start) : max(0, stop - extent.start)] = True
        audio = read(extent).to(device).nan_to_num(0, 0, 0)
        return Observation(audio, signal.rate, torch.from_numpy(marked).to(device), clicks=True)

    cell = max(round(_CELL_SECONDS * signal.rate), int((clicks["stop"] - starts).max()))
    cells = np.union1d(starts // cell, (clicks["stop"] - 1) // cell).tolist()
    return Problem(
        rate=signal.rate,
        channels=signal.channels,
        frames=signal.frames,
        damage=[Span(at * cell, min((at + 1) * cell, signal.frames)) for at in cells],
        observe=observe,
        window_samples=_WINDOW_SAMPLES,
    )
