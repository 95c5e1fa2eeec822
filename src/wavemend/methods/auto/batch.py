"""Sites that are worked on together, since calls to torch are most of a short gap's time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from wavemend.dsp.slices import cut
from wavemend.methods.exemplar.site import Site
from wavemend.spans import Span

FRAMES = 7  # half overlapping, and centred from the gap's start to its end
# A candidate is tried on intact audio beside the gap. The judge was trained with these lengths.
_SHORTEST_TRIAL_SECONDS, _LONGEST_TRIAL_SECONDS = 0.003, 0.046


class Candidate(NamedTuple):
    """One way to fill each gap of a batch.

    Attributes:
        fill: (sites, channels, samples), over `Batch.framed`.
        trial: (sites, channels, side, samples); what the same approach predicts beside the gap.
    """

    fill: Tensor
    trial: Tensor


@dataclass(frozen=True)
class Batch(Site):
    """Sites of one shape: `audio` and `known` have a first axis for them. `gap` indexes `audio`."""

    @classmethod
    def of(cls, sites: Sequence[Site]) -> Self:
        first = sites[0]
        audio, known = torch.stack([s.audio for s in sites]), np.stack([s.known for s in sites])
        gap = Span(first.inside.start, first.inside.stop)
        return cls(audio, known, gap, first.channels, first.margin, first.rate)

    def crop(self, margin: int) -> Self:
        part, gap = self.within(margin), self.gap.shifted(margin - self.margin)
        audio, known = self.audio[..., part], self.known[..., part]
        return type(self)(audio, known, gap, self.channels, margin, self.rate)

    @property
    def hop(self) -> int:
        return -(-self.gap.length // (FRAMES - 1))

    @property
    def framed(self) -> Span:
        """What the frames cover: the gap, and a hop or so on each side."""
        return Span(0, (FRAMES + 1) * self.hop).shifted(self.margin - self.hop)

    @property
    def trial_length(self) -> int:
        seconds = max(_SHORTEST_TRIAL_SECONDS, self.seconds / 3)
        return self.samples(min(seconds, _LONGEST_TRIAL_SECONDS))

    @property
    def tried(self) -> Span:
        """What holds both the frames and the trials."""
        reach = max(self.trial_length, self.framed.stop - self.gap.stop)
        return Span(self.gap.start - reach, self.gap.stop + reach)

    def candidate(self, fill: Tensor, trial: Tensor | None = None, start: int = 0) -> Candidate:
        """From signals that begin at sample `start` of the sites. The fill may be its own trial."""
        trial, length = fill if trial is None else trial, self.trial_length
        sides = [trial[..., at.start - start : at.stop - start] for at in self.beside(length)]
        return Candidate(cut(fill, self.framed.shifted(-start)), torch.stack(sides, dim=-2))
