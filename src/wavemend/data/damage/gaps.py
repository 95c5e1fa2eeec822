"""Where samples go missing."""

from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray

from wavemend.spans import Span


def space_evenly(within: Span, count: int, length: int) -> list[Span]:
    """Gaps whose centres cut `within` into equal parts."""
    centres = (within.start + within.length * k // (count + 1) for k in range(1, count + 1))
    return [Span(0, length).shifted(centre - length // 2) for centre in centres]


def scatter_gaps(within: Span, count: int, length: int, generator: torch.Generator) -> list[Span]:
    """Gaps at independent places, so that they may overlap."""
    offsets = torch.randint(within.length - length + 1, (count,), generator=generator)
    return [Span(at, at + length) for at in (within.start + offsets).tolist()]


def random_holes(
    length: int, holes: int, size: int, random: np.random.Generator
) -> NDArray[np.bool_]:
    """A mask of `holes` runs of `size` that do not touch, uniform over all such masks."""
    slots = np.sort(random.choice(length - holes * size + 1, holes, replace=False))
    mask = np.zeros(length, bool)
    mask[(slots + size * np.arange(holes))[:, None] + np.arange(size)] = True
    return mask


@dataclass(frozen=True, kw_only=True)
class GilbertElliott:
    """A channel that loses packets: a Markov chain with a good and a bad state.

    The bad state ends with probability r = 1 / `burst_packets`, and starts with p = r·π / (1 − π).
    Its share of the time, π, follows from `loss` = (1 − π)·`good_loss` + π·`bad_loss`.
    """

    loss: float
    burst_packets: float
    good_loss: float
    bad_loss: float

    def lose(self, packets: int, generator: torch.Generator) -> list[bool]:
        """Whether each packet is lost."""
        bad_share = (self.loss - self.good_loss) / (self.bad_loss - self.good_loss)
        recovery = 1 / self.burst_packets
        bad, lost = float(torch.rand((), generator=generator)) < bad_share, []
        for loss, switch in torch.rand(packets, 2, generator=generator).tolist():
            lost.append(loss < (self.bad_loss if bad else self.good_loss))
            bad ^= switch < (recovery if bad else recovery * bad_share / (1 - bad_share))
        return lost
