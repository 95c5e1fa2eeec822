"""What the recording says for and against each candidate, cell by cell.

Fills that were reached independently and agree are probably right, and an approach that predicts
the audio beside a gap probably predicts the gap.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from wavemend.methods.auto.candidates import BASE, NAMES, TEXTURES, Candidate, trial_length
from wavemend.methods.auto.cells import BANDS, FRAMES, Cells
from wavemend.methods.exemplar.site import Site
from wavemend.methods.memory import stack_of

FEATURES = len(NAMES) + 16
# Shorter and longer gaps are too few in training to be judged by rules of their own.
_SHORTEST_SECONDS, _LONGEST_SECONDS = 0.001, 0.3
_LEAST_CONTEXT_SECONDS, _MOST_CONTEXT_SECONDS = 0.01, 0.2  # from a pitch period to a note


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


def context_seconds(site: Site) -> float:
    """How much of each side sets the level that is expected in the gap."""
    return max(_LEAST_CONTEXT_SECONDS, min(site.seconds, _MOST_CONTEXT_SECONDS))


def rows(candidates: dict[str, Candidate]) -> list[int]:
    """Where each of `NAMES` is among the candidates; the base stands in for those not tried."""
    tried = list(candidates)
    return [tried.index(name if name in candidates else BASE) for name in NAMES]


def weigh(site: Site, cells: Cells, candidates: dict[str, Candidate], gram: Tensor) -> Evidence:
    """`gram` holds the inner products of the fills, for all of `NAMES`."""
    present = torch.tensor([name in candidates for name in NAMES], device=gram.device)
    textures = torch.tensor([name in TEXTURES for name in NAMES], device=gram.device)
    energy = gram.diagonal(dim1=-2, dim2=-1)
    position = torch.linspace(0, 1, FRAMES).to(gram)[:, None]
    reach = site.samples(context_seconds(site))
    before, after = cells.powers(site.sides(site.audio, reach))
    context = torch.lerp(before, after, position)
    typical = energy[..., present & ~textures].mean(dim=-1)
    expected = context + typical
    floor = 1e-10 * expected.mean() + 1e-300

    def level(power: Tensor, reference: Tensor) -> Tensor:
        return ((power + floor) / (reference + floor)).log10().clamp(-6, 6) / 2

    both = energy[..., :, None] + energy[..., None, :]
    rivals = present & ~torch.eye(len(NAMES), dtype=torch.bool, device=gram.device)
    disagreement = level((both - 2 * gram).clamp(min=0), both) * rivals

    length = trial_length(site)
    audio = site.sides(site.audio, length)
    trials = stack_of(lambda candidate: site.sides(candidate.trial, length), candidates.values())
    powers = cells.powers(torch.cat([audio[None], trials, trials - audio]))
    heard, (tried, errors) = powers[0], (part[rows(candidates)] for part in powers[1:].chunk(2))
    missed = level(errors, heard + tried).movedim(0, -1)
    offered = level(tried, heard).movedim(0, -1)
    sides = site.tensor(site.known[[site.inside.start - length, site.inside.stop + length - 1]])
    seconds = min(max(site.seconds, _SHORTEST_SECONDS), _LONGEST_SECONDS)

    # The judge's weights rely on this order.
    of_candidates = {
        **{f"disagreement with {name}": disagreement[..., i] for i, name in enumerate(NAMES)},
        "level over the typical prediction's": level(energy, typical[..., None]),
        "level over the context's": level(energy, context[..., None]),
        "trial's error before the gap": missed[0],
        "trial's error after the gap": missed[1],
        "trial's level before the gap": offered[0],
        "trial's level after the gap": offered[1],
    }
    of_cells = {
        "time in the gap": position - 0.5,
        "distance from the gap's middle": (2 * position - 1).abs(),
        "band": torch.linspace(-1, 1, BANDS).to(gram),
        "gap's length": gram.new_tensor(math.log10(seconds / 0.05)),
        "fall in level across the gap": level(before, after),
        "level just before, over its side's": level(heard[0], before),
        "level just after, over its side's": level(heard[1], after),
        "band's level over the mean band's": level(context, context.sum(1, keepdim=True) / BANDS),
        "typical prediction's level over the context's": level(typical, context),
        "sides that are missing, negated": sides.sum() - 2,
    }
    columns = [*of_candidates.values(), *(value[..., None] for value in of_cells.values())]
    features = torch.stack(torch.broadcast_tensors(*columns), dim=-1)
    return Evidence(features, present, (expected + floor) / (expected + floor).sum())
