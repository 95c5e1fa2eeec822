"""A U-Net over bands and frames. Features are (batch, bands, frames, channels)."""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import pairwise

import torch
import torch.nn.functional as F
from torch import Tensor, nn
from torch.utils.checkpoint import checkpoint

_HEAD_WIDTH = 32


class MatrixConvolution(nn.Linear):
    """3×3, with its weights stored as the matrix that `training.muon` steps."""

    def __init__(self, width: int) -> None:
        super().__init__(9 * width, width)

    def forward(self, features: Tensor) -> Tensor:
        kernel = self.weight.unflatten(1, (3, 3, -1)).movedim(-1, 1)
        return F.conv2d(features.movedim(-1, 1), kernel, self.bias, padding=1).movedim(1, -1)


class ResidualBlock(nn.Module):
    """Two convolutions, between which each frame's mean is shared with all its bands."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.first, self.second = MatrixConvolution(width), _zero(MatrixConvolution(width))
        self.share = nn.Linear(width, width, bias=False)
        self.compiled = self.save_memory = False

    def forward(self, features: Tensor) -> Tensor:
        compute = _compiled_block() if self.compiled else ResidualBlock._compute
        if self.save_memory and torch.is_grad_enabled():
            return checkpoint(compute, self, features, use_reentrant=False)
        return compute(self, features)

    def _compute(self, features: Tensor) -> Tensor:
        active = F.silu(features)
        hidden = self.first(active) + self.share(active.mean(dim=1, keepdim=True))
        return features + self.second(F.silu(hidden))


@cache
def _compiled_block() -> Callable[[ResidualBlock, Tensor], Tensor]:
    return torch.compile(ResidualBlock._compute)


class Attention(nn.Module):
    """Between all cells of the coarsest level."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.heads = max(1, width // _HEAD_WIDTH)
        inner = self.heads * _HEAD_WIDTH
        self.qkv, self.out = nn.Linear(width, 3 * inner), _zero(nn.Linear(inner, width))

    def forward(self, features: Tensor) -> Tensor:
        cells = F.layer_norm(features, features.shape[-1:]).flatten(1, 2)
        query, key, value = (
            self.qkv(cells).unflatten(-1, (3, self.heads, -1)).permute(2, 0, 3, 1, 4)
        )
        mixed = F.scaled_dot_product_attention(query, key, value).transpose(1, 2).flatten(2)
        return features + self.out(mixed).view_as(features)


class UNet(nn.Module):
    """Each level halves both axes, and has `depths[level]` blocks on the way down and again up.

    The last level has attention in place of the way up. An untrained network returns zeros.
    """

    def __init__(
        self, inputs: int, outputs: int, *, widths: Sequence[int], depths: Sequence[int]
    ) -> None:
        super().__init__()

        def blocks(width: int, depth: int) -> nn.Module:
            return nn.Sequential(*(ResidualBlock(width) for _ in range(depth)))

        self.stem = nn.Linear(inputs, widths[0])
        self.encoders = nn.ModuleList(map(blocks, widths[:-1], depths))
        self.downs = nn.ModuleList(nn.Linear(4 * fine, coarse) for fine, coarse in pairwise(widths))
        self.middle = nn.Sequential(
            *(layer(widths[-1]) for _ in range(depths[-1]) for layer in (ResidualBlock, Attention))
        )
        self.ups = nn.ModuleList(nn.Linear(coarse, 4 * fine) for fine, coarse in pairwise(widths))
        self.decoders = nn.ModuleList(map(blocks, widths[:-1], depths))
        self.head = _zero(nn.Linear(widths[0], outputs))

    def forward(self, image: Tensor) -> Tensor:
        """From (batch, inputs, bands, frames) to (batch, outputs, bands, frames)."""
        features, skips = self.stem(image.movedim(1, -1).contiguous()), []
        for encode, down in zip(self.encoders, self.downs, strict=True):
            skips.append(encode(features))
            patches = skips[-1].unflatten(2, (-1, 2)).unflatten(1, (-1, 2))
            features = down(patches.transpose(2, 3).flatten(3))
        features = self.middle(features)
        for up, decode in zip(self.ups[::-1], self.decoders[::-1], strict=True):
            patches = up(features).unflatten(-1, (2, 2, -1)).transpose(2, 3)
            features = decode(skips.pop() + patches.flatten(3, 4).flatten(1, 2))
        return self.head(features).movedim(-1, 1)


def _zero(layer: nn.Linear) -> nn.Linear:
    nn.init.zeros_(layer.weight)
    nn.init.zeros_(layer.bias)
    return layer
