"""Muon (Jordan et al., 2024) for a network's hidden matrices, and Adam for the rest.

torch.optim.Muon takes nothing but matrices, and Lightning steps one optimiser by itself.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import nn

_NARROWEST = 16  # A narrower matrix is an output layer, whose rows have scales of their own.


class MuonWithAdam(torch.optim.Optimizer):
    """Both take the same learning rate: Muon's steps are scaled to the RMS of Adam's."""

    def __init__(self, parameters: Iterable[nn.Parameter], *, lr: float) -> None:
        hidden: list[nn.Parameter] = []
        others: list[nn.Parameter] = []
        for weight in parameters:
            is_hidden = weight.ndim == 2 and min(weight.shape) >= _NARROWEST
            (hidden if is_hidden else others).append(weight)
        self._parts: list[torch.optim.Optimizer] = [torch.optim.Adam(others, lr=lr)]
        if hidden:
            scaling = "match_rms_adamw"
            self._parts.append(
                torch.optim.Muon(hidden, lr, weight_decay=0.03, adjust_lr_fn=scaling)
            )
        super().__init__([part.param_groups[0] for part in self._parts], {})

    def step(self, closure: Any = None) -> Any:
        loss = closure() if closure else None
        # The groups and the state are this optimiser's, so that they are saved and loaded.
        for part, group in zip(self._parts, self.param_groups, strict=True):
            part.param_groups, part.state = [group], self.state
            part.step()
        return loss
