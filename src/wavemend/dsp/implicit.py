"""Exact gradients for a solution that was found without them."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor


class ImplicitSolve(torch.autograd.Function):
    """A Newton step at the solution: zero in value, and by its derivative the implicit gradient."""

    @staticmethod
    def forward(ctx: Any, stationarity: Tensor, solve: Callable[[Tensor], Tensor]) -> Tensor:
        ctx.solve = solve
        return torch.zeros_like(stationarity)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None]:
        return ctx.solve(gradient), None
