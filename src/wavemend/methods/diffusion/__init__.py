"""CQT-Diff+ (Moliner and Välimäki, 2023): damage is filled with audio drawn from a learnt prior."""

from wavemend.methods.diffusion.conditional import ConditionalSampler
from wavemend.methods.diffusion.method import Diffusion

__all__ = ["ConditionalSampler", "Diffusion"]
