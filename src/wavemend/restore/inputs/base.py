"""What a restoration needs of a recording, whether it is an array or a file."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple, Protocol

from wavemend.detect.signal import Signal
from wavemend.progress import OnProgress
from wavemend.spans import Span

if TYPE_CHECKING:
    import torch
    from torch import Tensor


class Audio(NamedTuple):
    """A recording as detectors see it, and a way to read a stretch as float64 on `device`."""

    signal: Signal
    read: Callable[[Span], Tensor]
    device: torch.device | str


class Replacement(NamedTuple):
    """Audio, (channels, samples), to stand in place of `span`."""

    span: Span
    audio: Tensor


class Input(Protocol):
    """A recording that collects patches. `write_share` is the weight of `finish` in progress."""

    write_share: float

    def view(self) -> Audio:
        """The recording with every patch so far. Later ones do not show in it."""

    def patch(self, replacements: Iterator[Replacement], *, may_change_length: bool) -> None:
        """Lay `replacements` over the last view. They are drawn only when they are needed."""

    def fit_peaks(self, lowest: float, highest: float) -> float:
        """The gain at which the result's format holds these two samples and every patch."""

    def finish(self, gain: float, history: str, on_progress: OnProgress) -> list[str]:
        """Make the result, and give any warnings about it."""
