"""The spectral distance between a restored signal and the original."""

import torch
from torch import Tensor


def lsd(clean: Tensor, restored: Tensor) -> float:
    """Log-spectral distance (Moliner and Välimäki, Eq. 12), averaged over channels.

    Hann frames of 2048 every 512 samples, centred and zero-padded; log10 of power + 1e-8.
    """
    difference = _log_power(clean) - _log_power(restored)
    return float(difference.square().mean(dim=-2).sqrt().mean())


def _log_power(audio: Tensor) -> Tensor:
    padded = torch.nn.functional.pad(audio.double(), (0, -audio.shape[-1] % 512))
    window = torch.hann_window(2048, dtype=torch.float64, device=audio.device)
    spectrum = torch.stft(
        padded, 2048, 512, window=window, pad_mode="constant", return_complex=True
    )
    return torch.log10(spectrum.abs().square() + 1e-8)
