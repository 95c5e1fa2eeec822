"""Filling one window's gaps: quickly and in batches, or thoroughly and one at a time."""

import math
from collections.abc import Collection

import torch
from torch import Tensor

from wavemend.dsp.slices import cut
from wavemend.methods.auto.batch import Batch
from wavemend.methods.auto.blend import Fill, blend
from wavemend.methods.auto.candidates import gather_quickly, gather_thoroughly
from wavemend.methods.auto.drafts import Drafts
from wavemend.methods.auto.evidence import SYLLABLE_SECONDS
from wavemend.methods.auto.extents import Extent
from wavemend.methods.auto.judge import Judge
from wavemend.methods.auto.level import limit_peaks, peak_near, sustain_level
from wavemend.methods.auto.noise import noise
from wavemend.methods.base import Run
from wavemend.methods.exemplar.borrowing import LONGEST_MIXED_SECONDS, Borrowing
from wavemend.methods.exemplar.continuation import join_to_sides
from wavemend.methods.exemplar.library import Library
from wavemend.methods.exemplar.method import borrow_unmixed
from wavemend.methods.exemplar.site import Site
from wavemend.observation import Observation
from wavemend.spans import Span

# A fill expected to be this good may be quiet, since the original probably was.
_TRUSTED_SDR = 6.0  # dB


class Filler:
    """Offers the judge the candidates in `names`. With no `donors` nothing is searched for."""

    def __init__(
        self, observation: Observation, run: Run, judge: Judge, names: Collection[str], donors: int
    ) -> None:
        self._observation, self._run, self._judge = observation, run, judge
        self._names, self._donors = names, donors
        self._drafts = Drafts(observation)
        self._library = Library(observation) if donors else None

    def quickly(self, extents: list[Extent]) -> list[Fill]:
        """Short gaps of one shape."""
        margin = max(1, self._observation.samples(1000 * SYLLABLE_SECONDS))
        sites = [Site.around(self._observation, gap, rows, margin) for gap, rows, _ in extents]
        batch, peaks = Batch.of(sites), [peak_near(self._observation, site.gap) for site in sites]
        drafts = torch.stack([self._drafts.around(site) for site in sites])
        candidates = gather_quickly(batch, drafts, self._names, self._run.generator())
        fills = blend(batch, candidates, torch.stack(peaks), self._judge)
        return [
            _silence(site) or self._bound(site, fill, peak)
            for site, fill, peak in zip(sites, fills, peaks, strict=True)
        ]

    def thoroughly(self, extent: Extent) -> Fill:
        site = Site.around(self._observation, *extent)
        if silence := _silence(site):
            return silence
        peak = peak_near(self._observation, site.gap)
        borrowing = Borrowing(site, self._library, self._donors) if self._library else None
        if borrowing and (found := borrow_unmixed(borrowing)):
            # What is true of the context is taken to hold in the gap, a little less well.
            sdr = -10 * math.log10(max(found.mismatch, 1e-6)) - 1
            fill = Fill(join_to_sides(site, found.audio)[:, site.inside], found.used, sdr)
            if found.is_repeat:
                return fill
        elif site.seconds > LONGEST_MIXED_SECONDS:
            audio = join_to_sides(site, self._noise(site))[:, site.inside]
            warning = "nothing was found to borrow, so the gap holds its edges' sound as noise"
            fill = Fill(audio, "noise", -6.0, warning)
        else:
            draft, generator = self._drafts.around(site), self._run.generator()
            candidates = gather_thoroughly(site, draft, borrowing, self._names, generator)
            (fill,) = blend(Batch.of([site]), candidates, peak[None], self._judge)
        return self._bound(site, fill, peak)

    def _bound(self, site: Site, fill: Fill, peak: Tensor) -> Fill:
        audio = fill.audio
        if fill.sdr < _TRUSTED_SDR:
            audio = sustain_level(site, audio, lambda: self._noise(site)[:, site.inside])
        return fill._replace(audio=limit_peaks(site, audio, peak))

    def _noise(self, site: Site) -> Tensor:
        """Lined up with the site."""
        batch = Batch.of([site])
        framed = noise(batch, self._run.generator()).fill[0]
        return cut(framed, Span(0, site.audio.shape[1]).shifted(-batch.framed.start))


def _silence(site: Site) -> Fill | None:
    """The fill, if there is nothing to make one from."""
    silence = site.audio[:, site.inside]
    if not site.known.any():
        return Fill(silence, "silence", -math.inf, "the channel has no intact audio nearby")
    return None if site.audio.any() else Fill(silence, "silence", 0.0)
