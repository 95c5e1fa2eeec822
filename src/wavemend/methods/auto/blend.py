"""From a site's candidates to its one fill."""

from typing import NamedTuple

from torch import Tensor

from wavemend.methods.auto.candidates import BASE, MIXES, MODELS, NAMES, Candidate
from wavemend.methods.auto.cells import Cells
from wavemend.methods.auto.evidence import context_seconds, rows, weigh
from wavemend.methods.auto.judge import Judge
from wavemend.methods.auto.level import edge_ramp
from wavemend.methods.exemplar.site import Site
from wavemend.methods.memory import stack_of

_LEAST_NAMED = 0.05  # of the blend: a report that named less would be cluttered
_FAMILIES = {
    "prediction": tuple(MODELS),
    "matching audio": (*MIXES, "similar audio"),
    "noise": ("noise",),
}


class Fill(NamedTuple):
    """(channels, gap samples), what it is made of in words, and its expected SDR in dB."""

    audio: Tensor
    used: str
    sdr: float
    warning: str | None = None


def blend(site: Site, candidates: dict[str, Candidate], judge: Judge) -> Fill:
    margin = site.samples(max(context_seconds(site), site.seconds / 5))
    part, site = site.within(margin), site.crop(margin)
    candidates = {
        name: Candidate(fill[:, part].clone(), trial[:, part].clone())
        for name, (fill, trial) in candidates.items()
    }
    cells = Cells(site)
    spectra = stack_of(lambda candidate: cells.spectra(candidate.fill), candidates.values())
    row = rows(candidates)
    gram = cells.gram(spectra)[:, :, row][..., row]
    evidence = weigh(site, cells, candidates, gram)
    weights, sdr = judge(evidence)
    change = -spectra[row[NAMES.index(BASE)]]
    for name, spectrum in zip(candidates, spectra, strict=True):
        change = change + (weights[..., NAMES.index(name)] @ cells.bands) * spectrum
    # Only the base is sure to meet the intact samples smoothly, so the blend fades in from it.
    audio = candidates[BASE].fill[:, site.inside]
    audio = audio + edge_ramp(site) * cells.waveform(change)
    loudness = gram.diagonal(dim1=-2, dim2=-1).sqrt() * evidence.share[..., None].sqrt()
    amounts = (weights * loudness).sum((0, 1))
    return Fill(audio, _ingredients(amounts.detach()), float(sdr.detach()))


def _ingredients(amounts: Tensor) -> str:
    shares = dict(zip(NAMES, (amounts / (amounts.sum() + 1e-300)).tolist(), strict=True))
    families = {family: sum(shares[name] for name in names) for family, names in _FAMILIES.items()}
    ranked = sorted(families.items(), key=lambda item: -item[1])
    named = [f"{share:.0%} {family}" for family, share in ranked if share >= _LEAST_NAMED]
    return ", ".join(named) or "silence"
