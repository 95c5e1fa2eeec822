"""What the network is shown. Each item is a pure function of the seed and its index."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import Dataset

from wavemend.data.segments import Segments
from wavemend.diffusion.schedule import noise_level


class SegmentItem(NamedTuple):
    """Clean audio (samples,), a noise level (), and unit Gaussian noise (samples,)."""

    clean: Tensor
    sigma: Tensor
    noise: Tensor

    @property
    def clip(self) -> Tensor:
        return self.clean


class SegmentItems(Dataset[SegmentItem]):
    """An endless sequence of items. `levels` holds the keywords of `noise_level`."""

    def __init__(self, segments: Segments, *, levels: dict[str, float], seed: int) -> None:
        self.segments = segments
        self.levels = levels
        self.seed = seed

    def __getitem__(self, index: int) -> SegmentItem:
        rng = np.random.default_rng([self.seed, index])
        clean = self.segments.draw(rng) * float(rng.choice([-1, 1]))
        sigma = noise_level(torch.tensor(rng.random(), dtype=torch.float64), **self.levels)
        noise = rng.standard_normal(len(clean), dtype=np.float32)
        return SegmentItem(clean, sigma.float(), torch.from_numpy(noise))
