"""Models for the diffusion tests."""

import torch

from wavemend.diffusion.conditional import ConditionalDenoiser
from wavemend.diffusion.denoiser import Denoiser

TINY = {
    "rate": 8000,
    "length": 512,
    "sigma_data": 0.063,
    "equalise": True,
    "corner_hz": None,
    "bins_per_octave": 4,
    "widths": [8, 8],
    "depths": [1, 2],
    "attention_levels": 1,
    "attention_heads": 2,
    "embedding_size": 8,
}


def tiny_denoiser(**changes):
    """Random weights with the gates open, so that every layer affects the output."""
    torch.manual_seed(0)
    denoiser = Denoiser(**TINY | changes)
    for name, parameter in denoiser.named_parameters():
        if name.endswith("gate.bias"):
            torch.nn.init.normal_(parameter)
    return denoiser


class GaussianPrior(Denoiser):
    """The exact denoiser, a Wiener filter, of stationary Gaussian noise in a narrow band."""

    def __init__(self, *, length, centre, width):
        super().__init__(**TINY | {"length": length})
        frequencies = torch.fft.rfftfreq(length, 1 / self.rate)
        shape = torch.exp(-(((frequencies - centre) / width) ** 2)) + 1e-6
        self.power = shape * self.sigma_data**2 / torch.fft.irfft(shape)[0]

    def forward(self, noisy, sigma):
        gain = self.power / (self.power + sigma[:, None] ** 2)
        return torch.fft.irfft(torch.fft.rfft(noisy) * gain)

    def covariance(self):
        index = torch.arange(self.length)
        return torch.fft.irfft(self.power.double())[index[:, None] - index]


TINY_CONDITIONAL = {
    "rate": 8000,
    "length": 2048,
    "order": 32,
    "bands": 16,
    "frames": 16,
    "corner_hz": 400.0,
    "widths": [16, 16],
    "depths": [1, 1],
}


def tiny_conditional(*, random_weights=True):
    """With no layer left at zero, or else untrained."""
    torch.manual_seed(0)
    model = ConditionalDenoiser(**TINY_CONDITIONAL)
    for parameter in model.parameters():
        if random_weights and not parameter.any():
            torch.nn.init.normal_(parameter, std=0.02)
    return model
