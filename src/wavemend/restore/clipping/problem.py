"""What a method is told about clipped samples. It sees the audio already straightened."""

import numpy as np
from torch import Tensor

from wavemend.detect.clipping.search import Clipping
from wavemend.observation import Bounds, Observation
from wavemend.restore.clipping.straightening import straighten
from wavemend.restore.engine.engine import Problem
from wavemend.restore.inputs.base import Audio
from wavemend.spans import Span

# Over all channels. A declipper may transform all of its window at once, and keep several copies.
_WINDOW_SAMPLES = 2**20


def pose(audio: Audio, found: Clipping) -> Problem:
    def observe(samples: Tensor, extent: Span) -> Observation:
        low, high = found.bound(audio.signal, extent)
        lower = samples.new_tensor(np.where(np.isfinite(high), high, -np.inf))
        upper = samples.new_tensor(np.where(np.isfinite(low), low, np.inf))
        straight = straighten(samples, extent, audio.signal, found)
        missing = lower.isfinite() | upper.isfinite()
        smeared = any(
            side.plateau.ripple
            for overload, _ in found.find_within(extent)
            for side in (overload.low, overload.high)
        )
        bounds = Bounds(lower, upper)
        return Observation(straight, audio.signal.rate, missing, bounds, smeared=smeared)

    return Problem(audio, found.stretches, observe, _WINDOW_SAMPLES)
