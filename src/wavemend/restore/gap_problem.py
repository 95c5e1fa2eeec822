"""Missing samples as a problem for the engine."""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from wavemend.observation import Observation
from wavemend.restore.engine import Problem
from wavemend.restore.gaps import overlapping
from wavemend.spans import Span


def gap_problem(
    read: Callable[[Span], Tensor],
    *,
    rate: int,
    shape: tuple[int, int],
    marked: Sequence[Span],
    damage: Sequence[Span],
) -> Problem:
    """Samples are missing where `read` gives no finite number, and in every channel of `marked`."""

    def observe(extent: Span, device: torch.device) -> Observation:
        audio = read(extent).to(device)
        missing = ~audio.isfinite()
        for start, stop in overlapping(marked, extent):
            missing[:, max(0, start - extent.start) : stop - extent.start] = True
        return Observation(audio, rate, missing)

    return Problem(rate=rate, channels=shape[0], frames=shape[1], damage=damage, observe=observe)
