"""What the recording says for and against each candidate, cell by cell.

Fills that were reached independently and agree are probably right, and an approach that predicts
the audio beside a gap probably predicts the gap.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from wavemend.methods.auto.candidates import BASE, NAMES, TEXTURES, Candidate, trial_length
from wavemend.methods.auto.cells import BANDS, FRAMES, Cells
from wavemend.methods.exemplar.site import Site
from wavemend.methods.memory import stack_of

FEATURES = len(NAMES) + 16
# In seconds. Longer gaps are too few in training to be judged by rules of their own.
_LONGEST_DISTINGUISHED = 0.3


class Evidence(NamedTuple):
    """Nothing here depends on the recording's level.

    Attributes:
        features: (frames, bands, candidates, FEATURES).
        present: (candidates,); whether each was tried.
        share: (frames, bands); each cell's part of the expected energy.
    """

    features: Tensor
    present: Tensor
    share: Tensor


def for_each(candidates: dict[str, Candidate], measure: Callable[[Candidate], Tensor]) -> Tensor:
    """The measure of each candidate, in their order, along a new first axis."""
    return stack_of(measure, list(candidates.values()))


def rows(candidates: dict[str, Candidate]) -> list[int]:
    """Where each of `NAMES` is among the candidates; the base stands in for those not tried."""
    tried = list(candidates)
    return [tried.index(name if name in candidates else BASE) for name in NAMES]


def weigh(site: Site, cells: Cells, candidates: dict[str, Candidate], gram: Tensor) -> Evidence:
    """`gram` holds the inner products of the fills, for all of `NAMES`."""
    present = torch.tensor([name in candidates for name in NAMES], device=gram.device)
    predictive = present & torch.tensor(
        [name not in TEXTURES for name in NAMES], device=gram.device
    )
    energy = gram.diagonal(dim1=-2, dim2=-1)
    position = torch.linspace(0, 1, FRAMES).to(gram)[:, None]
    before, after = cells.powers(
        site.sides(site.audio, site.samples(max(0.01, min(site.seconds, 0.2))))
    )
    context, typical = torch.lerp(before, after, position), energy[..., predictive].mean(dim=-1)
    expected = context + typical
    floor = 1e-10 * expected.mean() + 1e-300

    def level(power: Tensor, reference: Tensor) -> Tensor:
        return ((power + floor) / (reference + floor)).log10().clamp(-6, 6) / 2

    both = energy[..., :, None] + energy[..., None, :]
    disagreement = (
        level((both - 2 * gram).clamp(min=0), both)
        * present
        * ~torch.eye(len(NAMES), dtype=torch.bool, device=gram.device)
    )

    length = trial_length(site)
    audio = site.sides(site.audio, length)
    trials = for_each(candidates, lambda candidate: site.sides(candidate.trial, length))
    powers = cells.powers(torch.cat([audio[None], trials, trials - audio]))
    heard, (tried, errors) = powers[0], (part[rows(candidates)] for part in powers[1:].chunk(2))
    missed = level(errors, heard + tried)
    of_trials = torch.cat([missed, level(tried, heard)], dim=1).permute(2, 0, 1)
    sides = site.tensor(site.known[[site.inside.start - length, site.inside.stop + length - 1]])

    of_cells = [
        position - 0.5,
        (2 * position - 1).abs(),
        torch.linspace(-1, 1, BANDS).to(gram),
        gram.new_tensor(math.log10(min(max(site.seconds, 1e-3), _LONGEST_DISTINGUISHED) / 0.05)),
        level(before, after),
        level(heard[0], before),
        level(heard[1], after),
        level(context, context.sum(dim=1, keepdim=True) / BANDS),
        level(typical, context),
        sides.sum() - 2,
    ]
    shape = FRAMES, BANDS, len(NAMES), -1
    parts = [
        disagreement,
        torch.stack([level(energy, typical[..., None]), level(energy, context[..., None])], dim=-1),
        of_trials,
        torch.stack(torch.broadcast_tensors(*of_cells), dim=-1)[:, :, None],
    ]
    features = torch.cat([part.expand(shape) for part in parts], dim=-1)
    return Evidence(features, present, (expected + floor) / (expected + floor).sum())
