"""A diffusion model that sees the audio around a gap, and diffuses only what is unknown."""

from wavemend.diffusion.conditional.denoiser import ConditionalDenoiser

__all__ = ["ConditionalDenoiser"]
