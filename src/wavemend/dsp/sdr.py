"""The signal-to-distortion ratio."""

import torch
from torch import Tensor

# A perfect repair would otherwise make every mean infinite.
HIGHEST_SDR = 120.0


def sdr(clean: Tensor, restored: Tensor) -> float:
    """10·log10(‖x‖² / ‖x − x̂‖²) in dB, within ±`HIGHEST_SDR`."""
    power, error = clean.double().square().sum(), (clean - restored).double().square().sum()
    if error == 0:
        return HIGHEST_SDR
    return float((10 * torch.log10(power / error)).clamp(-HIGHEST_SDR, HIGHEST_SDR))
