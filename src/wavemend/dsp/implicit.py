"""Exact gradients through solvers that work outside autograd.

Each `solve` applies the inverse of a constant symmetric or Hermitian matrix, its own adjoint.
"""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

Operator = Callable[[Tensor], Tensor]


class SymmetricSolve(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, target: Tensor, solve: Operator) -> Tensor:
        ctx.solve = solve
        return solve(target)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None]:
        return ctx.solve(gradient), None


def implicit_step(residual: Tensor, solve: Operator) -> Tensor:
    """A Newton step at a solution: zero in value, and by its derivative the implicit gradient."""
    return SymmetricSolve.apply(residual - residual.detach(), solve)


def needs_gradient(*tensors: Tensor) -> bool:
    return torch.is_grad_enabled() and any(tensor.requires_grad for tensor in tensors)
