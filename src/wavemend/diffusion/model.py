"""What every diffusion model offers to training, to model files and to the method."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Self

from torch import Tensor, nn


class DiffusionModel(nn.Module, ABC):
    """A denoiser of mono audio.

    Attributes:
        rate: Samples a second.
        length: The samples in a training segment.
        config: What a model file holds to build it again, as JSON can hold it.
        loss: From the fields of a batch of its training items to the loss of each.
    """

    rate: int
    length: int
    config: dict[str, Any]
    loss: Callable[..., Tensor]

    @abstractmethod
    def set_modes(self, *, precision: str, compile: bool, save_memory: bool) -> Self:
        """Choose how the same function is computed, and return this model.

        Args:
            precision: Of the U-Net's features: float32, bfloat16, or auto for bfloat16 where it is
                faster. The weights, the norms' statistics and the transforms stay in float32.
            compile: Fuse the steps between convolutions with `torch.compile`, for GPUs. It is
                slower on a CPU, and rules out second derivatives.
            save_memory: Compute each block's convolutions again in the backward pass, instead of
                keeping their inputs.
        """

    def frozen(self) -> Self:
        """A copy that shares the weights' memory but takes no gradients to them.

        Guidance is faster through it, and needs less memory.
        """
        shared = {id(p): nn.Parameter(p.detach(), requires_grad=False) for p in self.parameters()}
        return copy.deepcopy(self, shared)
