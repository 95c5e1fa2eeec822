"""What a restoration needs of a recording, whether it is an array or a file."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol

from wavemend.detect.signal import Signal
from wavemend.io.formats.pcm import Encoding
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

    def resize(self, cuts: Sequence[Span], insertions: Iterable[Replacement]) -> None:
        """Change the result's length, after the last patch. That is drawn before `insertions`."""

    def fit_peaks(self, lowest: float, highest: float) -> float:
        """The gain at which the result's format holds these two samples and every patch."""

    def finish(self, gain: float, history: str, on_progress: OnProgress) -> list[str]:
        """Make the result, and give any warnings about it."""


def fitting_gain(lowest: float, highest: float, encoding: Encoding | None) -> float:
    """The largest gain up to 1 at which `encoding` holds both values; None is a lossy format."""
    ceiling = encoding.ceiling if encoding else 1.0
    floor = ceiling if encoding and encoding.is_companded else max(1.0, ceiling)
    return 1 / max(1.0, highest / ceiling, -lowest / floor)


def gain_warnings(gain: float, remedy: str) -> list[str]:
    if gain == 1:
        return []
    decibels = -20 * math.log10(gain)
    return [f"The whole recording was lowered by {decibels:.3g} dB to fit its peaks. {remedy}"]
