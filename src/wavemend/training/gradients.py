"""Gradients in the memory layout that DDP expects."""

from typing import Any

from lightning import Callback, Trainer
from torch import Tensor


class MatchGradientStrides(Callback):
    """Gives each contiguous weight a gradient with exactly its strides.

    Our features have their channels last, and so have the gradients of the kernels. Autograd
    copies those into the weight's layout, but skips a 1×1 kernel, whose two layouts differ in
    their strides alone. DDP compares the strides, and warns.
    """

    def on_fit_start(self, trainer: Trainer, module: Any) -> None:
        if trainer.world_size > 1:
            for weight in module.parameters():
                if weight.requires_grad and weight.is_contiguous():
                    weight.register_hook(_restride)


def _restride(gradient: Tensor) -> Tensor:
    return gradient.flatten().view_as(gradient)
