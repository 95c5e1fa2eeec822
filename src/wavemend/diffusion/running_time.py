"""How long a model will take on this CPU, without running it."""

import time

import torch
import torch.nn.functional as F
from torch.utils.flop_counter import FlopCounterMode

from wavemend.diffusion.denoiser import Denoiser
from wavemend.diffusion.layers import WIDE_KERNEL

# Roughly the share of a bare convolution's speed that the whole network reaches in float32.
_EFFICIENCY = 0.65
_TRIALS = 3


def evaluation_seconds(denoiser: Denoiser, *, guided: bool) -> float:
    """A rough time for one window. Guidance adds a backward pass as large as the forward one."""
    return (2 if guided else 1) * forward_flops(denoiser) / (_EFFICIENCY * _convolution_speed())


def forward_flops(denoiser: Denoiser) -> int:
    """The operations in the network's convolutions and products, counted on a copy with no data."""
    with torch.device("meta"), torch.no_grad():
        hollow = Denoiser(**denoiser.config)
        with FlopCounterMode(display=False) as counter:
            hollow(torch.zeros(1, denoiser.length), torch.ones(1))
    return counter.get_total_flops()


def _convolution_speed() -> float:
    """Operations a second, in a layer like those of the paper's model."""
    features = torch.ones(1, 128, 64, 64, device="cpu")
    kernel = features.new_ones(128, 128, *WIDE_KERNEL)

    def trial() -> float:
        started = time.perf_counter()
        positions = F.conv2d(features, kernel)[0, 0].numel()
        return 2 * kernel.numel() * positions / (time.perf_counter() - started)

    return max(trial() for _ in range(_TRIALS))
