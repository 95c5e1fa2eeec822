"""Choosing where to compute."""

import re

import torch

from wavemend.errors import WavemendError


def choose_device(name: str | torch.device) -> torch.device:
    """The named device, if this machine has it; "auto" is a CUDA GPU where there is one."""
    if name == "auto":
        return torch.device("cuda" if torch.cuda.is_available() else "cpu")
    if str(name).startswith("mps"):
        raise WavemendError("Apple's MPS is not supported, as it has no float64; use cpu")
    if not re.fullmatch(r"cpu|cuda(:\d+)?", str(name)):
        raise WavemendError(f"device must be auto, cpu, cuda or cuda:N, not {str(name)!r}")
    device = torch.device(name)
    if device.type == "cuda" and (device.index or 0) >= torch.cuda.device_count():
        raise WavemendError(f"the device {device} is not available here; use cpu")
    return device
