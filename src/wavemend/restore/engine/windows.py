"""Dividing a recording's damage into windows that a method restores one at a time."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from wavemend.detect.signal import Signal
from wavemend.methods.base import Method
from wavemend.spans import Span

# Sizes are in samples over all channels. Chained damage is cut into windows of this size, or of
# several contexts if those are short, so that little is restored twice.
_USUAL_SAMPLES = 2**22
_CONTEXTS = 8
# A method gets all the context it asks for at 48 kHz in stereo. With more samples a second it
# gets as many samples as that, and at least this many, but never less than a short context.
_FULL_RATE, _FULL_CHANNELS = 48_000, 2
_CONTEXT_SAMPLES = 180 * _FULL_RATE * _FULL_CHANNELS
_SHORT_SECONDS = 5
# The largest window, in largest contexts: one on each side, and some room between them.
_LARGEST = 2.4


class Window(NamedTuple):
    """One call of a method.

    Attributes:
        extent: What the method reads. It may overlap a neighbour's, and hold some of its damage.
        owned: The part of `extent` that the method may change; no two windows share any.
        damage: The damaged stretches in `owned`.
    """

    extent: Span
    owned: Span
    damage: list[Span]


@dataclass(frozen=True, kw_only=True)
class Sizes:
    """What windows may hold, in samples of one channel.

    Attributes:
        context: What is read on each side of a stretch of damage, given its length.
        reach: How far a window's damage may spread, given the largest context in it.
        largest: No stretch joins a window that would then be longer than this.
    """

    context: Callable[[int], int]
    reach: Callable[[int], int]
    largest: float


def window_sizes(method: Method, signal: Signal, usual_samples: int | None) -> Sizes:
    """Sizes that bound the memory for any length, rate and number of channels."""
    rate, channels, frames = signal.rate, signal.channels, signal.frames
    samples = max(_CONTEXT_SAMPLES, method.context_seconds * _FULL_RATE * _FULL_CHANNELS)
    # What a search keeps for each second of a channel does not shrink at low rates.
    seconds = samples / (channels * max(rate, _FULL_RATE))
    largest, short = _LARGEST * seconds * rate, _SHORT_SECONDS * rate

    @cache
    def context(length: int) -> int:
        allowed = max(short, min(seconds * rate, (largest - length) / 2))
        return max(1, math.ceil(min(method.context_for(length / rate) * rate, allowed, frames)))

    @cache
    def reach(context: int) -> int:
        several = min(_CONTEXTS * min(context, short), _USUAL_SAMPLES // channels)
        return max((usual_samples or _USUAL_SAMPLES) // channels, several, context)

    return Sizes(context=context, reach=reach, largest=largest)


def plan_windows(damage: Sequence[Span], frames: int, sizes: Sizes) -> list[Window]:
    """Group sorted, separate stretches of damage, and give each its context on both sides.

    Stretches share a window when their contexts overlap, as far as `sizes` allow. A single
    stretch is never split.
    """
    groups: list[list[Span]] = []
    extents: list[Span] = []
    widest = 0
    for span in damage:
        context = sizes.context(span.length)
        own, widest = span.widened(context, frames), max(widest, context)
        if groups and own.start < extents[-1].stop:
            both = Span(min(extents[-1].start, own.start), max(extents[-1].stop, own.stop))
            spread = span.stop - groups[-1][0].start
            if spread <= sizes.reach(widest) and both.length <= sizes.largest:
                groups[-1].append(span)
                extents[-1] = both
                continue
        groups.append([span])
        extents.append(own)
        widest = context
    halfway = [(left[-1].stop + right[0].start) // 2 for left, right in pairwise(groups)]
    shares = pairwise([0, *halfway, frames])
    return [
        Window(extent, Span(max(low, extent.start), min(high, extent.stop)), group)
        for group, extent, (low, high) in zip(groups, extents, shares, strict=False)
    ]
