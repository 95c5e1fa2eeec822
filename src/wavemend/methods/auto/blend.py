"""From each site's candidates to its one fill."""

from typing import NamedTuple

import torch
from torch import Tensor

from wavemend.methods.auto.batch import Batch
from wavemend.methods.auto.candidates import BASE, EDGE_NOISES, MIXES, VOICED, Candidates
from wavemend.methods.auto.cells import Cells
from wavemend.methods.auto.evidence import weigh
from wavemend.methods.auto.judge import Judging
from wavemend.methods.auto.level import edge_ramp
from wavemend.methods.auto.predictions import MODELS
from wavemend.methods.memory import stack_of

_LEAST_NAMED = 0.05  # of the blend: a report that named less would be cluttered
_FAMILIES = {
    "prediction": tuple(MODELS),
    "pitch cycles": VOICED,
    "matching audio": (*MIXES, "similar audio"),
    "noise": ("noise", *EDGE_NOISES),
}


class Fill(NamedTuple):
    """(channels, gap samples), what it is made of in words, and its expected SDR in dB."""

    audio: Tensor
    used: str
    sdr: float
    warning: str | None = None


def blend(batch: Batch, candidates: Candidates, peaks: Tensor, judge: Judging) -> list[Fill]:
    cells = Cells(batch)
    spectra = stack_of(lambda candidate: cells.spectra(candidate.fill), candidates.values())
    gram = cells.gram(spectra)
    evidence = weigh(batch, cells, candidates, gram, peaks)
    weights, sdr = judge(evidence)
    audio = mix(batch, cells, candidates, spectra, weights)
    loudness = (gram.diagonal(dim1=-2, dim2=-1) * evidence.share[..., None]).detach().sqrt()
    amounts = (weights.detach() * loudness).sum((1, 2)).tolist()
    used = (_ingredients(dict(zip(candidates, row, strict=True))) for row in amounts)
    return [Fill(*fill) for fill in zip(audio, used, sdr.tolist(), strict=True)]


def mix(
    batch: Batch, cells: Cells, candidates: Candidates, spectra: Tensor, weights: Tensor
) -> Tensor:
    """(sites, channels, gap samples), from the candidates' `spectra` and a verdict's `weights`."""
    change = -torch.view_as_real(spectra[list(candidates).index(BASE)])
    for spectrum, weight in zip(spectra, weights.to(cells.bands).unbind(-1), strict=True):
        gains = (weight @ cells.bands)[:, None, :, :, None]
        change = torch.addcmul(change, gains, torch.view_as_real(spectrum))
    # Only the base is sure to meet the intact samples smoothly, so the blend fades in from it.
    base = candidates[BASE].fill[..., batch.hop : batch.hop + batch.gap.length]
    return base + edge_ramp(batch) * cells.waveform(torch.view_as_complex(change))


def _ingredients(amounts: dict[str, float]) -> str:
    total = sum(amounts.values()) + 1e-300
    families = {
        family: sum(amounts.get(name, 0) for name in names) / total
        for family, names in _FAMILIES.items()
    }
    ranked = sorted(families.items(), key=lambda item: -item[1])
    named = [f"{share:.0%} {family}" for family, share in ranked if share >= _LEAST_NAMED]
    return ", ".join(named) or "silence"
