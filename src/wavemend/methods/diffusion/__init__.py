"""CQT-Diff+: damage is filled with audio drawn from a learnt prior.

Moliner and Välimäki, "Diffusion-based audio inpainting", 2023, https://arxiv.org/abs/2305.15266.
"""

from wavemend.methods.diffusion.conditional import ConditionalSampler
from wavemend.methods.diffusion.method import Diffusion

__all__ = ["ConditionalSampler", "Diffusion"]
