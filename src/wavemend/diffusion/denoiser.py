"""The network between its transforms, with the preconditioning and loss of EDM (Karras et al.)."""

from collections.abc import Sequence
from typing import Any, Self

import torch
from torch import Tensor

from wavemend.diffusion.allocator import reuse_freed_memory
from wavemend.diffusion.layers import Block, GatedConvolution
from wavemend.diffusion.model import DiffusionModel
from wavemend.diffusion.precision import PRECISIONS, feature_type
from wavemend.diffusion.unet import CQTUNet
from wavemend.dsp.cqt import CQT
from wavemend.options import require_choice, require_positive

# From this many channels on, a network's features are large enough for page faults to count.
_WIDE = 64


class Denoiser(DiffusionModel):
    """Estimates clean audio from audio with white Gaussian noise of standard deviation σ.

    Any even length runs, but the frame rate follows the length, so trained weights do their
    best at `length`. `CQTUNet` describes the remaining arguments.

    Attributes:
        sigma_data: The RMS level of the training audio.
        equalise: Whether the network sees octaves scaled so that white noise has unit variance in
            each. The paper's sees them as they come, growing by √2 with each octave down.
        corner_hz: The preconditioning takes the audio's power to fall as (1 + f / corner_hz)⁻³,
            which spares a small network from learning that. With None it is white, as in EDM.
    """

    def __init__(
        self,
        *,
        rate: int,
        length: int,
        sigma_data: float,
        equalise: bool,
        corner_hz: float | None,
        bins_per_octave: int,
        widths: Sequence[int],
        depths: Sequence[int],
        attention_levels: int,
        attention_heads: int,
        embedding_size: int,
    ) -> None:
        super().__init__()
        require_positive(rate=rate, length=length, sigma_data=sigma_data)
        self.rate, self.length, self.sigma_data = rate, length, sigma_data
        if corner_hz is not None:
            require_positive(corner_hz=corner_hz)
        self.equalise, self.corner_hz = equalise, corner_hz
        architecture: dict[str, Any] = {
            "bins_per_octave": bins_per_octave,
            "widths": list(widths),
            "depths": list(depths),
            "attention_levels": attention_levels,
            "attention_heads": attention_heads,
            "embedding_size": embedding_size,
        }
        self.config = {
            "rate": rate,
            "length": length,
            "sigma_data": sigma_data,
            "equalise": equalise,
            "corner_hz": corner_hz,
            **architecture,
        }
        self.unet = CQTUNet(**architecture)
        self.cqt = CQT(len(widths), bins_per_octave)
        self.cqt.check_length(length)
        self._precision, self._width = "float32", max(widths)

    def set_modes(self, *, precision: str, compile: bool, save_memory: bool) -> Self:
        require_choice(PRECISIONS, precision=precision)
        require_choice((False, True), compile=compile, save_memory=save_memory)
        self._precision = precision
        if max(self.config["widths"]) >= _WIDE and not save_memory:
            reuse_freed_memory()
        for module in self.modules():
            if isinstance(module, Block):
                module.save_memory = save_memory
            elif isinstance(module, GatedConvolution):
                module.compiled = compile
        return self

    def feature_type(self, signal: Tensor) -> torch.dtype:
        """The type in which the U-Net would work on `signal`."""
        return feature_type(self._precision, signal, width=self._width)

    def forward(self, noisy: Tensor, sigma: Tensor) -> Tensor:
        """H_post(D(noisy, σ)) of Eq. 11, from (batch, n) and (batch,) to (batch, n)."""
        return self.cqt.bandpass(self._denoise(noisy, sigma))

    def loss(self, clean: Tensor, sigma: Tensor, noise: Tensor) -> Tensor:
        """The mean of λ(σ)·H_post(D(clean + σ·noise, σ) − clean)² for each item, (batch,).

        `noise` has unit variance. λ = 1/σ² + 1/σ_data² gives the best guess for white audio a loss
        of 1 at every σ. The filter removes the error in the bands that the network cannot reach.
        """
        error = self._denoise(clean + sigma[:, None] * noise, sigma) - clean
        weight = sigma**-2 + self.sigma_data**-2
        return weight * self.cqt.bandpass(error).square().mean(dim=-1)

    def network(self, signal: Tensor, c_noise: Tensor) -> Tensor:
        """F = ICQT ∘ F′ ∘ CQT (Eq. 9). The transforms always keep the signal's type."""
        gains = self.cqt.noise_gains(signal) if self.equalise else [1.0] * self.cqt.octaves
        working = self.feature_type(signal)
        octaves = [
            (torch.view_as_real(octave) / gain).to(working).movedim(-1, 1)
            for octave, gain in zip(self.cqt.analyse(signal), gains, strict=True)
        ]
        coefficients = [
            torch.view_as_complex((gain * octave.movedim(1, -1).to(signal.dtype)).contiguous())
            for octave, gain in zip(self.unet(octaves, c_noise), gains, strict=True)
        ]
        return self.cqt.synthesise(coefficients, signal.shape[-1])

    def _denoise(self, noisy: Tensor, sigma: Tensor) -> Tensor:
        """D = c_skip·x + c_out·F(c_in·x, ln(σ)/4), where each c may vary with frequency."""
        power = self._power(noisy)
        c_in = (sigma[:, None] ** 2 + power).rsqrt()
        c_skip = power * c_in**2
        c_out = sigma[:, None] * power.sqrt() * c_in
        output = self.network(_filter(noisy, c_in), sigma.log() / 4)
        return _filter(noisy, c_skip) + _filter(output, c_out)

    def _power(self, signal: Tensor) -> Tensor:
        """The assumed power of clean audio in each bin of the real DFT, or one value for all."""
        if self.corner_hz is None:
            return signal.new_full((1,), self.sigma_data**2)
        frequencies = torch.fft.rfftfreq(signal.shape[-1], 1 / self.rate).to(signal)
        shape = (1 + frequencies / self.corner_hz) ** -3
        return self.sigma_data**2 * shape / shape.mean()


def _filter(signal: Tensor, gains: Tensor) -> Tensor:
    if gains.shape[-1] == 1:
        return gains * signal
    return torch.fft.irfft(gains * torch.fft.rfft(signal), signal.shape[-1])
