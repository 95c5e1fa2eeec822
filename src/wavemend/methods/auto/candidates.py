"""The fills that compete for a gap, each with a trial on the intact audio beside it."""

from collections.abc import Collection

import numpy as np
import torch
from torch import Tensor

from wavemend.dsp.pitch import find_cycles, interpolate_cycles
from wavemend.dsp.slices import replace_hole
from wavemend.methods.auto.batch import Batch, Candidate
from wavemend.methods.auto.noise import edge_noises, noise
from wavemend.methods.auto.predictions import (
    MODELS,
    predict_alone,
    predict_jointly,
    principal_axes,
    rotate,
)
from wavemend.methods.auto.voiced import WARPED_MODELS, repeated_cycles, warped_predictions
from wavemend.methods.exemplar.borrowing import Borrowing
from wavemend.methods.exemplar.continuation import join_to_sides
from wavemend.methods.exemplar.site import Site

MIXES = ("wide mix", "sparse mix", "narrow mix")
CYCLES = ("cycle before", "cycle after")
EDGE_NOISES = ("noise before", "noise after")
REFITTED = "refitted"  # ar1024, fitted across the pitch cycles
VOICED = (*CYCLES, *WARPED_MODELS, REFITTED)
# These have the right sound but not the right waveform, and are added where a blend is too quiet.
TEXTURES = ("similar audio", "noise", *EDGE_NOISES)
# The judge's weights rely on this order, so a new name goes last.
NAMES = (*MODELS, *MIXES, "similar audio", "noise", *VOICED, *EDGE_NOISES)
BASE = NAMES[0]
QUICK_MODELS = (BASE, "ar64", "ar512")
FAST = (*QUICK_MODELS, "noise", *CYCLES, "warped long")

# Up to here a gap is cheap to solve directly, and a voice may keep to one sound across it.
SHORT_SECONDS = 0.125
_LONGEST_VOICED_SECONDS = 0.5

Candidates = dict[str, Candidate]


def gather_quickly(
    batch: Batch, drafts: Tensor, names: Collection[str], generator: torch.Generator
) -> Candidates:
    """Those of `names` that need no search and no joint solution.

    `drafts` is the batch's audio with the neighbouring gaps filled.
    """
    candidates = {"noise": noise(batch, generator)}
    if batch.seconds > _LONGEST_VOICED_SECONDS:
        return candidates
    if EDGE_NOISES[0] in names:
        candidates |= zip(EDGE_NOISES, edge_noises(batch, generator), strict=True)
    if len(batch.channels) == 1:
        return candidates | _waveforms(batch, drafts, names)
    axes = principal_axes(drafts)
    found = _waveforms(batch, axes.mT @ drafts, names)
    return candidates | {name: rotate(axes, candidate) for name, candidate in found.items()}


def gather_thoroughly(
    site: Site,
    draft: Tensor,
    borrowing: Borrowing | None,
    names: Collection[str],
    generator: torch.Generator,
) -> Candidates:
    """All of `names` that can be had, for a batch of the one site."""
    batch, candidates = Batch.of([site]), {}
    # The mixes take the most memory, so they are made before anything else is held.
    if borrowing and borrowing.donors.everything:
        mixes = [*map(borrowing.wide().mix, (2, 12)), borrowing.narrow().mix(2)]
        for name, mix in zip(MIXES, mixes, strict=True):
            candidates[name] = batch.candidate(join_to_sides(site, mix)[None], mix[None])
        if donor := borrowing.closest():
            candidates["similar audio"] = batch.candidate(borrowing.match_level(donor)[None])
    candidates |= predict_jointly(site, batch, [name for name in MODELS if name in names])
    others = [name for name in names if name not in MODELS]
    return candidates | gather_quickly(batch, draft[None], others, generator)


def _waveforms(batch: Batch, drafts: Tensor, names: Collection[str]) -> Candidates:
    candidates: Candidates = {}
    if CYCLES[0] in names:
        cycles = find_cycles(drafts[:, -1], batch.known, batch.gap, batch.rate)
        candidates |= zip(CYCLES, repeated_cycles(batch, drafts, cycles), strict=True)
        if batch.seconds <= SHORT_SECONDS:
            fill = interpolate_cycles(drafts, batch.known, cycles, batch.gap)
            whole = replace_hole(drafts, batch.gap, fill)
            warped = [name for name in WARPED_MODELS if name in names]
            candidates |= warped_predictions(batch, whole, cycles, warped)
            if REFITTED in names:
                everything = np.ones_like(batch.known)
                candidates[REFITTED] = predict_alone(batch, whole, everything, "ar1024")
    for name in QUICK_MODELS:
        if name in names:
            candidates[name] = predict_alone(batch, drafts, batch.known, name)
    return candidates
