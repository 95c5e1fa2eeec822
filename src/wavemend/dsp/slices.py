"""Taking and replacing stretches along a tensor's last axis."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from wavemend.spans import Span


def cut(signal: Tensor, span: Span, beyond: float = 0) -> Tensor:
    """The samples of `span`, which read as `beyond` where it runs past an end."""
    before = max(0, -span.start)
    part = signal[..., span.start + before : span.stop]
    return pad(part, (before, span.length - before - part.shape[-1]), value=beyond)


def replace_hole(signal: Tensor, hole: Span, values: Tensor) -> Tensor:
    return torch.cat([signal[..., : hole.start], values, signal[..., hole.stop :]], -1)
