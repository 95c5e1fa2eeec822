"""Clipping as a problem for the engine, and the edits that come of it."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import torch
from torch import Tensor

from wavemend.detect.clipping.search import JOIN_SECONDS, Clipping
from wavemend.detect.clipping.wrapping import overflow
from wavemend.detect.signal import Signal
from wavemend.observation import Observation
from wavemend.restore.engine.engine import Problem
from wavemend.restore.results import Edit, join_edits
from wavemend.spans import Span

# A declipper may transform all of its window at once, and keep several copies.
_WINDOW_SAMPLES = 2**20
_UNWRAPPING = "unwrapping"


def clipping_problem(read: Callable[[Span], Tensor], signal: Signal, found: Clipping) -> Problem:
    """`read` gives the audio of `signal` as a tensor. Methods see it already unwrapped."""

    def observe(extent: Span, device: torch.device) -> Observation:
        audio = read(extent).to(device)
        if found.wrapped:
            audio = audio + audio.new_tensor(overflow(signal, found.wrapped, extent))
        low, high = audio.new_tensor(found.low), audio.new_tensor(found.high)
        return Observation.with_clipping(audio, signal.rate, low, high)

    return Problem(
        rate=signal.rate,
        channels=signal.channels,
        frames=signal.frames,
        damage=found.stretches,
        observe=observe,
        window_samples=_WINDOW_SAMPLES,
    )


def joined_edits(edits: Iterable[Edit], found: Clipping) -> list[Edit]:
    """The engine's edits, with stretches that were cut only to bound their length joined again."""
    joined: list[Edit] = []
    for edit in edits:
        # Where a method had nothing to restore, the damage was wrap-around.
        named = edit if edit.channels else replace(edit, channels=found.wrapped, method=_UNWRAPPING)
        if joined and named.start - joined[-1].end <= JOIN_SECONDS:
            joined[-1] = join_edits(joined[-1], named)
        else:
            joined.append(named)
    return joined
