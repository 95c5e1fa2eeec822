"""What the recording says for and against each candidate, cell by cell.

Fills that were reached independently and agree are probably right, and an approach that predicts
the audio beside a gap probably predicts the gap.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from wavemend.methods.auto.batch import FRAMES, Batch
from wavemend.methods.auto.candidates import TEXTURES, Candidates
from wavemend.methods.auto.cells import BANDS, Cells

CANDIDATE_FEATURES, CELL_FEATURES = 6, 17
# Shorter and longer gaps are too few in training to be judged by rules of their own.
_SHORTEST_SECONDS, _LONGEST_SECONDS = 0.001, 0.3
_LEAST_CONTEXT_SECONDS, _MOST_CONTEXT_SECONDS = 0.01, 0.2  # from a pitch period to a note
SYLLABLE_SECONDS = 0.15


class Evidence(NamedTuple):
    """Nothing here depends on the recording's level. Each tensor starts (sites, frames, bands).

    Attributes:
        names: The candidates.
        of_candidates: (..., candidates, features): its disagreement with each, and
            `CANDIDATE_FEATURES` more.
        of_cells: (..., `CELL_FEATURES`).
        share: Each cell's part of the expected energy.
    """

    names: tuple[str, ...]
    of_candidates: Tensor
    of_cells: Tensor
    share: Tensor


def weigh(
    batch: Batch, cells: Cells, candidates: Candidates, gram: Tensor, peaks: Tensor
) -> Evidence:
    """`gram` holds the fills' inner products, and `peaks` the highest sample near each site."""
    energy = gram.diagonal(dim1=-2, dim2=-1)
    position = torch.linspace(0, 1, FRAMES).to(gram)[:, None]

    def sides(seconds: float) -> tuple[Tensor, ...]:
        return cells.powers(batch.sides(batch.audio, batch.samples(seconds))).split(1, dim=1)

    before, after = sides(max(_LEAST_CONTEXT_SECONDS, min(batch.seconds, _MOST_CONTEXT_SECONDS)))
    earlier, later = sides(SYLLABLE_SECONDS)
    context = torch.lerp(before, after, position)
    typical = energy[..., [name not in TEXTURES for name in candidates]].mean(dim=-1)
    expected = context + typical
    floor = 1e-10 * expected.mean(dim=(1, 2)) + 1e-300

    def level(power: Tensor, reference: Tensor) -> Tensor:
        least = floor.view(-1, *[1] * (power.ndim - 1))
        return ((power + least) / (reference + least)).log10().clamp(-6, 6) / 2

    def total(power: Tensor) -> Tensor:
        return power.sum(dim=2, keepdim=True)

    both = energy[..., :, None] + energy[..., None, :]
    rivals = 1 - torch.eye(len(candidates), dtype=gram.dtype, device=gram.device)
    disagreement = level((both - 2 * gram).clamp(min=0), both) * rivals

    length = batch.trial_length
    audio = batch.sides(batch.audio, length)
    trials = torch.stack([candidate.trial for candidate in candidates.values()])
    powers = cells.powers(torch.cat([audio[None], trials, trials - audio])).movedim(0, -1)
    heard, tried, errors = powers.split([1, len(trials), len(trials)], dim=-1)
    missed, offered = level(errors, heard + tried), level(tried, heard)
    present = batch.tensor(batch.known[:, [batch.gap.start - length, batch.gap.stop + length - 1]])
    intact = batch.known_sides(batch.samples(SYLLABLE_SECONDS)).mean(dim=(1, 2))
    loudest = len(batch.channels) * peaks.square()[:, None, None] / BANDS
    seconds = min(max(batch.seconds, _SHORTEST_SECONDS), _LONGEST_SECONDS)

    # The judge's weights rely on these orders, so a new feature goes last.
    of_candidates = {
        "level over the typical prediction's": level(energy, typical[..., None]),
        "level over the context's": level(energy, context[..., None]),
        "trial's error before the gap": missed[:, :1],
        "trial's error after the gap": missed[:, 1:],
        "trial's level before the gap": offered[:, :1],
        "trial's level after the gap": offered[:, 1:],
    }
    of_cells = {
        "time in the gap": position - 0.5,
        "distance from the gap's middle": (2 * position - 1).abs(),
        "band": torch.linspace(-1, 1, BANDS).to(gram),
        "gap's length": gram.new_tensor(math.log10(seconds / 0.05)),
        "fall in level across the gap": level(before, after),
        "level just before, over its side's": level(heard[:, :1, :, 0], before),
        "level just after, over its side's": level(heard[:, 1:, :, 0], after),
        "band's level over the mean band's": level(context, total(context) / BANDS),
        "typical prediction's level over the context's": level(typical, context),
        "sides that are missing, negated": present.sum(dim=1)[:, None, None] - 2,
        "level before, over a syllable's": level(before, earlier),
        "level after, over a syllable's": level(after, later),
        "band's level over the highest sample's": level(context, loudest) + 1.5,
        "level before, over the highest sample's": level(total(before), loudest),
        "level after, over the highest sample's": level(total(after), loudest),
        "share of the context that is missing": 1 - intact[:, None, None],
        "how much longer the gap is": gram.new_tensor(math.log10(max(batch.seconds / seconds, 1))),
    }
    own, shared = (
        torch.stack(torch.broadcast_tensors(*columns.values()), dim=-1)
        for columns in (of_candidates, of_cells)
    )
    expected = expected + floor[:, None, None]
    share = expected / expected.sum(dim=(1, 2), keepdim=True)
    return Evidence(tuple(candidates), torch.cat([disagreement, own], dim=-1), shared, share)
