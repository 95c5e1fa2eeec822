"""What a method is told about clipped samples. It sees the audio already unwrapped."""

from torch import Tensor

from wavemend.detect.clipping.search import Clipping
from wavemend.detect.clipping.wrapping import overflow
from wavemend.observation import Observation
from wavemend.restore.engine.engine import Problem
from wavemend.restore.inputs.base import Audio
from wavemend.spans import Span

# Over all channels. A declipper may transform all of its window at once, and keep several copies.
_WINDOW_SAMPLES = 2**20


def pose(audio: Audio, found: Clipping) -> Problem:
    def observe(samples: Tensor, extent: Span) -> Observation:
        if found.wrapped:
            samples = samples + samples.new_tensor(overflow(audio.signal, found.wrapped, extent))
        low, high = samples.new_tensor(found.low), samples.new_tensor(found.high)
        return Observation.with_clipping(samples, audio.signal.rate, low, high)

    return Problem(audio, found.stretches, observe, _WINDOW_SAMPLES)
