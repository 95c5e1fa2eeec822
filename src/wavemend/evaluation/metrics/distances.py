"""The spectral distance between a restored signal and the original."""

import torch
from torch import Tensor

from wavemend.dsp.stft import stft


def lsd(clean: Tensor, restored: Tensor) -> float:
    """Log-spectral distance (Moliner and Välimäki, Eq. 12), averaged over channels.

    Hann frames of 2048 every 512 samples, centred and zero-padded; log10 of power + 1e-8.
    """
    difference = _log_power(clean) - _log_power(restored)
    return float(difference.square().mean(dim=-1).sqrt().mean())


def _log_power(audio: Tensor) -> Tensor:
    padded = torch.nn.functional.pad(audio.double(), (1024, 1024 + -audio.shape[-1] % 512))
    window = torch.hann_window(2048, dtype=torch.float64, device=audio.device)
    return torch.log10(stft(padded, window, 512).abs().square() + 1e-8)
