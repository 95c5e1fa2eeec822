"""A dropout that is certain in one channel vouches for a doubtful silence in another."""

from bisect import insort
from dataclasses import replace

import numpy as np

from wavemend.detect.dropouts.dropout import DAMAGED_EDGES, HELD, HOLE, ZEROS, Dropout, is_free
from wavemend.detect.signal import Floats, Signal

_SILENCES = (ZEROS, DAMAGED_EDGES, HELD, HOLE)
_SHORTEST = 16
_BESIDE_SECONDS = 0.005
_LEAST_LEVEL = 2  # steps


def extend_to_other_channels(signal: Signal, found: list[list[Dropout]]) -> None:
    """Extend each channel's ordered dropouts by those of other channels that silence it too."""
    beside = max(round(_BESIDE_SECONDS * signal.rate), _SHORTEST)
    silences = {
        dropout.span: dropout
        for dropouts in found
        for dropout in dropouts
        if dropout.kind in _SILENCES and dropout.span.length >= _SHORTEST
    }
    for span, dropout in sorted(silences.items()):
        others = [channel for channel, dropouts in enumerate(found) if is_free(dropouts, span)]
        extent = span.widened(beside, signal.frames)
        if not others or extent.length < span.length + 2 * beside:
            continue
        samples = signal.read(extent)
        for channel in others:
            if _is_silenced(samples[channel], beside, signal.step, exactly=dropout.kind != HOLE):
                insort(found[channel], replace(dropout, channels=(channel,)))


def _is_silenced(samples: Floats, beside: int, step: float, *, exactly: bool) -> bool:
    """Whether there is sound in the first and last `beside` samples, and none between them."""
    if not np.isfinite(samples).all():
        return False
    before, inside, after = np.split(samples, [beside, -beside])
    edge = min(len(inside) // 4, beside // 4)
    floor = np.ptp(inside[edge:-edge]) if exactly else inside[edge:-edge].std()
    level = min(before.std(), after.std())
    return bool(level > _LEAST_LEVEL * step and floor <= (0 if exactly else level / 6))
