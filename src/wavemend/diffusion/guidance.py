"""Conditioning on an observation. Each function wraps a denoiser and returns another."""

import math
from collections.abc import Callable
from contextlib import nullcontext

import torch
from torch import Tensor
from torch.nn.attention import SDPBackend, sdpa_kernel

from wavemend.diffusion.sampler import Denoise


def add_guidance(
    denoise: Denoise, residual: Callable[[Tensor], Tensor], *, strength: float | Tensor
) -> Denoise:
    """Reconstruction guidance (Eqs. 5 and 6) towards `residual(estimate) = 0`.

    x̂ ← x̂ − ξ′·σ·√N·g/‖g‖, where ξ′ is `strength` and g is the gradient of ‖residual(x̂)‖
    with respect to the noisy signal. This is the scaling that the authors run; Eq. 6 as printed
    squares the norm. Each item of a batch is normalised by itself, and may have its own strength,
    (batch, 1). The result is differentiable if the noisy signal requires a gradient.
    """

    def denoise_towards(noisy: Tensor, sigma: Tensor) -> Tensor:
        # Differentiating the result takes second derivatives, which fused attention lacks.
        twice = torch.is_grad_enabled() and noisy.requires_grad
        if not noisy.requires_grad:
            noisy = noisy.detach().requires_grad_()
        with torch.enable_grad(), sdpa_kernel(SDPBackend.MATH) if twice else nullcontext():
            estimate = denoise(noisy, sigma)
            misfit = residual(estimate).flatten(1).norm(dim=1).sum()
            (gradient,) = torch.autograd.grad(misfit, noisy, create_graph=twice)
        direction = torch.nn.functional.normalize(gradient, dim=-1)
        step = strength * sigma[:, None] * math.sqrt(noisy.shape[-1]) * direction
        return (estimate if twice else estimate.detach()) - step

    return denoise_towards


def make_consistent(denoise: Denoise, correction: Callable[[Tensor], Tensor]) -> Denoise:
    """Data consistency (Eq. 7): x̂ ← x̂ + correction(x̂)."""

    def denoise_and_correct(noisy: Tensor, sigma: Tensor) -> Tensor:
        estimate = denoise(noisy, sigma)
        return estimate + correction(estimate)

    return denoise_and_correct
