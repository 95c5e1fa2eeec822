"""The conditional model: what it predicts, its loss, and how a gap is drawn from it."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import Self

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from wavemend.diffusion.allocator import reuse_freed_memory
from wavemend.diffusion.conditional.context import Context, DraftedWindow, draft_window
from wavemend.diffusion.conditional.features import (
    FEATURES,
    GUESSES,
    QUIETEST_BAND,
    Analysis,
    analyse_context,
    noisy_image,
)
from wavemend.diffusion.conditional.unet import ResidualBlock, UNet
from wavemend.diffusion.model import DiffusionModel
from wavemend.diffusion.precision import PRECISIONS, feature_type
from wavemend.dsp.vqt import VQT, apply_gains, cell_power
from wavemend.errors import WavemendError
from wavemend.options import require_choice, require_positive
from wavemend.spans import Span

# The noise level at which sampling starts: so high that nothing of the residual shows.
SIGMA_PRIOR = 1000.0
# ν of the Student likelihood. A Gaussian's gradient is swamped by the onsets that none can foresee.
_DEGREES = 3
_NEGLIGIBLE_ERROR = 1e-4  # In power, relative to an untrained network's variance.
_OUTSIDE_WEIGHT = 0.03  # Of known frames in the loss, into which the low bands spread.


class ConditionalDenoiser(DiffusionModel):
    """Estimates the residual r = x − draft in a gap from r + σ·n, and how unsure that is.

    The noise n has the spectrum s of the context, so σ is relative to the audio in every band.
    For each cell of a variable-Q transform, the network gives gains b on the `Context`'s guesses C,
    a variance v and a correction u. With Y the noisy residual, the estimate is a Wiener filter's:

        D = G·Y + (1 − G)·Σ b·C,  with G = v / (v + σ²)  and variance G·σ²·u.

    An untrained network has b = 0 and v = u = 1: the draft, plus Gaussian noise like the context.

    Args:
        rate: Samples a second.
        length: The samples in a window, of which up to half are filled at once.
        order: Of the linear predictor that drafts a gap.
        bands, frames: The cells of a window.
        corner_hz: Bands are constant-Q above this, and of constant width below.
        widths, depths: Of the U-Net's levels.
    """

    def __init__(
        self,
        *,
        rate: int,
        length: int,
        order: int,
        bands: int,
        frames: int,
        corner_hz: float,
        widths: Sequence[int],
        depths: Sequence[int],
    ) -> None:
        super().__init__()
        sizes = {"rate": rate, "length": length, "order": order, "bands": bands, "frames": frames}
        require_positive(**sizes, corner_hz=corner_hz)
        if not widths or len(widths) != len(depths):
            raise WavemendError("widths and depths must each have one entry for each level")
        if bands < 2 or bands % (multiple := 2 ** (len(widths) - 1)) or frames % multiple:
            raise WavemendError(f"with these levels, bands and frames must divide by {multiple}")
        self.rate, self.length, self.order = rate, length, order
        self.config = {
            "kind": "conditional",
            **sizes,
            "corner_hz": corner_hz,
            "widths": list(widths),
            "depths": list(depths),
        }
        self.vqt = VQT(length, bands, frames, corner_hz / rate)
        self.unet = UNet(FEATURES, 2 + GUESSES, widths=widths, depths=depths)
        self._precision = "float32"

    def set_modes(self, *, precision: str, compile: bool, save_memory: bool) -> Self:
        require_choice(PRECISIONS, precision=precision)
        require_choice((False, True), compile=compile, save_memory=save_memory)
        self._precision = precision
        if not save_memory:
            reuse_freed_memory()
        for block in self.modules():
            if isinstance(block, ResidualBlock):
                block.compiled, block.save_memory = compile, save_memory
        return self

    def draft(
        self, audio: Tensor, missing: NDArray[np.bool_], gap: Span, rate: int
    ) -> DraftedWindow:
        """The window around `gap` in one channel, (n,), at any rate."""
        sizes = {"model_rate": self.rate, "length": self.length, "order": self.order}
        return draft_window(audio, missing, gap, rate, **sizes)

    def forward(self, analysis: Analysis, noisy: Tensor, sigma: Tensor) -> tuple[Tensor, Tensor]:
        """D, (batch, length), and its variance over s² in each cell, (batch, bands, frames)."""
        observed = apply_gains(self.vqt.analyse(noisy), 1 / analysis.scale)
        output = self._network(noisy_image(analysis, observed, sigma))
        log_noise = 2 * sigma.log()[:, None, None]
        wiener = torch.sigmoid(4 * output[:, 0] - log_noise)
        gains = output[:, 2:] * ((1 - wiener) * analysis.scale)[:, None]
        parts = zip(
            apply_gains(observed, wiener * analysis.scale),
            apply_gains(analysis.guesses, gains),
            strict=True,
        )
        estimate = self.vqt.synthesise([kept + guessed.sum(dim=1) for kept, guessed in parts])
        variance = wiener * torch.exp(log_noise + 4 * torch.tanh(output[:, 1] / 2))
        return estimate * analysis.taper, variance

    def loss(self, residual: Tensor, sigma: Tensor, noise: Tensor, context: Context) -> Tensor:
        """The negative log-likelihood of the error in a cell, up to a constant, (batch,).

        `noise` is white, with unit variance.
        """
        with torch.autocast(residual.device.type, enabled=False):
            analysis = analyse_context(context, self.vqt)
        noisy = residual + sigma[:, None] * self._colour(noise, analysis)
        estimate, variance = self(analysis, noisy, sigma)
        untrained = (sigma.square() / (1 + sigma.square()))[:, None, None]
        floor = _NEGLIGIBLE_ERROR + QUIETEST_BAND / analysis.scale.square()
        error = cell_power(self.vqt.analyse(estimate - residual)) / analysis.scale.square()
        error, variance = error / untrained + floor, variance / untrained + floor
        cells = variance.log() + (_DEGREES + 1) * torch.log1p(error / (_DEGREES * variance))
        weights = analysis.unknown + _OUTSIDE_WEIGHT
        return (cells * weights).mean(dim=(1, 2)) / weights.mean(dim=(1, 2))

    def sample(
        self,
        context: Context,
        noise: Callable[[], Tensor],
        *,
        sigmas: Sequence[float],
        temperature: float,
    ) -> Tensor:
        """Draw residuals, (batch, length), by ancestral sampling with learnt variances.

        Each step draws r ~ N(D, temperature²·variance), and then the next of the falling `sigmas`
        from q(y′ | y, r) (Ho et al., 2020, Eq. 6). With exact variances, few steps are enough.
        """
        analysis = analyse_context(context, self.vqt)
        sigma = SIGMA_PRIOR
        signal = sigma * self._colour(noise(), analysis)
        for lower in [*sigmas, 0]:
            estimate, variance = self(analysis, signal, signal.new_full(signal.shape[:1], sigma))
            kept = (lower / sigma) ** 2
            spread = ((1 - kept) * temperature) ** 2 * variance + (1 - kept) * lower**2
            fresh = self._colour(noise(), analysis, (spread + 1e-20).sqrt())
            signal, sigma = torch.lerp(estimate, signal, kept) + fresh, lower
        return signal

    def _network(self, image: Tensor) -> Tensor:
        working = feature_type(self._precision, image, width=self.config["widths"][0])
        # Left alone, the precision is that of the caller, such as the trainer.
        lowered = torch.autocast(image.device.type, working) if working != image.dtype else None
        with lowered or nullcontext():
            return self.unet(image).to(image.dtype).contiguous()

    def _colour(self, white: Tensor, analysis: Analysis, gains: Tensor | float = 1.0) -> Tensor:
        shaped = apply_gains(self.vqt.analyse(white), analysis.scale * gains)
        return self.vqt.synthesise(shaped) * analysis.taper
