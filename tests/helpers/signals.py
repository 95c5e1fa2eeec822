"""Generated signals and a score that many tests share."""

import torch


def tones(seconds, rate, *, noise=0.0, channels=1, seed=0):
    """Three steady, unrelated sinusoids in white noise: float64, (channels, samples)."""
    generator = torch.Generator().manual_seed(seed)
    time = torch.arange(round(seconds * rate), dtype=torch.float64) / rate
    phases = 6.28 * torch.rand(channels, 3, 1, generator=generator, dtype=torch.float64)
    frequencies = torch.tensor([[221.3], [587.9], [1433.1]])
    audio = 0.1 * torch.sin(2 * torch.pi * frequencies * time + phases).sum(1)
    return audio + noise * torch.randn(audio.shape, generator=generator, dtype=torch.float64)


def gap_sdr(clean, restored, missing):
    error = (clean - restored)[missing].square().sum()
    return float(10 * torch.log10(clean[missing].square().sum() / error))
