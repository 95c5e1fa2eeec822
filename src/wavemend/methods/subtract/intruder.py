"""What each model of an added sound gives."""

from typing import NamedTuple, Self

import torch
from torch import Tensor

from wavemend.methods.markwise import Scene


class Intruder(NamedTuple):
    """The sound over the marked samples, and how sure it is, from 0 to 1, not to belong.

    `sound` is already scaled down where that is in doubt.
    """

    sound: Tensor
    certainty: float

    @classmethod
    def absent(cls, scene: Scene) -> Self:
        return cls(torch.zeros_like(scene.marked), 0.0)
