"""The input of the metrics that hear one channel at a fixed rate."""

import torch
from torch import Tensor

from wavemend.dsp.resample import resample
from wavemend.errors import WavemendError

# Far above full scale, and far below where a float32 power spectrum overflows.
_HIGHEST_AMPLITUDE = 1e6


def to_mono(audio: Tensor, rate: int, new_rate: int) -> Tensor:
    """The mean of (channels, samples) at `new_rate`, in float64 on the CPU."""
    if not audio.isfinite().all():
        raise WavemendError("cannot score audio with NaN or infinite samples; repair them first")
    channels = torch.atleast_2d(audio).detach().cpu().double()
    limited = channels.clamp(-_HIGHEST_AMPLITUDE, _HIGHEST_AMPLITUDE)
    return resample(limited.mean(dim=0), rate, new_rate)
