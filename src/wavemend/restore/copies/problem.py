"""What a method is told about several copies: all of each, as one stretch of damage."""

import torch
from torch import Tensor

from wavemend.observation import Observation, Recording
from wavemend.restore.copies.locate import Copy
from wavemend.restore.engine.engine import Problem
from wavemend.restore.inputs.base import Audio
from wavemend.spans import Span


def pose(audio: Audio, others: list[Copy]) -> Problem:
    copies = tuple(Recording(torch.as_tensor(other), rate, name) for other, rate, name in others)

    def observe(samples: Tensor, extent: Span) -> Observation:
        observation = Observation(samples, audio.signal.rate, ~samples.isfinite(), copies=copies)
        return observation.to(samples.device)

    return Problem(audio, [Span(0, audio.signal.frames)], observe)
