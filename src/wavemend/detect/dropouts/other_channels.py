"""A dropout that is certain in one channel vouches for a doubtful silence in another."""

from bisect import bisect_left, bisect_right
from dataclasses import replace

import numpy as np

from wavemend.detect.dropouts.dropout import DAMAGED_EDGES, HELD, HOLE, ZEROS, Dropout
from wavemend.detect.signal import Floats, Signal
from wavemend.spans import Span

_SILENCES = (ZEROS, DAMAGED_EDGES, HELD, HOLE)
_SHORTEST = 16  # samples; quiet sound stands still for fewer by chance
_BESIDE_SECONDS = 0.005  # in which there has to be sound, as near as the next lost packet may be
_LEAST_LEVEL = 2  # steps; less is dither
_DEPTH = 6  # in amplitude: how far the level sinks at least in a hole that a codec has filled


def extend_to_other_channels(signal: Signal, found: list[list[Dropout]]) -> None:
    """Extend each channel's ordered dropouts by those of other channels that silence it too.

    An exact account replaces that of a hole, whose edges are less sure.
    """
    beside = max(round(_BESIDE_SECONDS * signal.rate), _SHORTEST)
    silences = {
        dropout.span: dropout
        for dropouts in found
        for dropout in dropouts
        if dropout.kind in _SILENCES and dropout.span.length >= _SHORTEST
    }
    for span, dropout in sorted(silences.items()):
        is_exact = dropout.kind != HOLE
        rivals = [_find_overlapping(dropouts, span) for dropouts in found]
        others = [
            channel
            for channel, rows in enumerate(rivals)
            if all(is_exact and rival.kind == HOLE for rival in found[channel][rows])
        ]
        extent = span.widened(beside, signal.frames)
        if not others or extent.length < span.length + 2 * beside:
            continue
        samples = signal.read(extent)
        for channel in others:
            if _is_silenced(samples[channel], beside, signal.step, exactly=is_exact):
                found[channel][rivals[channel]] = [replace(dropout, channels=(channel,))]


def _find_overlapping(dropouts: list[Dropout], span: Span) -> slice:
    first = bisect_right(dropouts, span.start, key=lambda dropout: dropout.span.stop)
    return slice(first, bisect_left(dropouts, span.stop, key=lambda dropout: dropout.span.start))


def _is_silenced(samples: Floats, beside: int, step: float, *, exactly: bool) -> bool:
    """Whether there is sound in the first and last `beside` samples, and none between them."""
    if not np.isfinite(samples).all():
        return False
    before, inside, after = np.split(samples, [beside, -beside])
    edge = min(len(inside) // 4, beside // 4)
    floor = np.ptp(inside[edge:-edge]) if exactly else inside[edge:-edge].std()
    level = min(before.std(), after.std())
    return bool(level > _LEAST_LEVEL * step and floor <= (0 if exactly else level / _DEPTH))
