"""For each gap, the blend that the evidence in the recording favours. The method is our own."""

import math
from collections.abc import Iterator
from dataclasses import replace

import torch
from torch import Tensor

from wavemend.methods.auto.blend import Fill, blend
from wavemend.methods.auto.candidates import gather, noise
from wavemend.methods.auto.extents import Extent, most_at_once
from wavemend.methods.auto.judge import load_judge
from wavemend.methods.auto.level import limit_peaks, sustain_level
from wavemend.methods.auto.tiny import fill_tiny_gaps, is_tiny
from wavemend.methods.base import Method, Note, Run
from wavemend.methods.concurrent import map_in_threads
from wavemend.methods.confidence import confidence
from wavemend.methods.exemplar.borrowing import LONGEST_MIXED_SECONDS, Borrowing, margin_seconds
from wavemend.methods.exemplar.continuation import join_to_sides
from wavemend.methods.exemplar.library import Library
from wavemend.methods.exemplar.method import borrow_unmixed
from wavemend.methods.exemplar.site import Site
from wavemend.methods.gapwise import shared_gaps
from wavemend.methods.memory import trim_heap_for
from wavemend.observation import Observation
from wavemend.options import require_choice

# The most seconds searched on each side of a gap, and donors from each search.
EFFORTS = {"fast": (0.0, 0), "normal": (180.0, 4), "best": (360.0, 8)}
# The longer a gap, the more it needs a true repeat, which may be a verse away. From this length
# on the search has its full reach, and for the shortest gaps a ninth of it.
_FULL_SEARCH_SECONDS = 0.9
_QUICK_MARGIN_SECONDS = 0.15  # with no search, only the quick models' context is read
_SURROUNDINGS_SECONDS = 1.0  # on each side: the peak in it bounds the fill's
# A fill expected to be this good may be quiet, since the original probably was.
_TRUSTED_SDR = 6.0  # dB


class Auto(Method):
    takes_references = True

    def __init__(self, *, effort: str) -> None:
        super().__init__()
        require_choice(EFFORTS, effort=effort)
        self.search_seconds, self.donors = EFFORTS[effort]
        self.judge = load_judge().double()

    @property
    def context_seconds(self) -> float:
        return self.context_for(math.inf)

    def context_for(self, gap_seconds: float) -> float:
        share = min(max(gap_seconds / _FULL_SEARCH_SECONDS, 1 / 9), 1)
        return max(share * self.search_seconds, margin_seconds(math.inf))

    def estimate(self, observation: Observation, run: Run) -> Tensor:
        observation = _mend_tiny_gaps(observation, run)
        extents = self._extents(observation, run)
        fills = []
        made = self._fills(observation, extents, run)
        for (gap, channels, _), fill in zip(extents, made, strict=True):
            fills.append(fill.audio.to(observation.audio, copy=True))
            run.notes.append(Note(gap, channels, fill.used, confidence(fill.sdr), fill.warning))
            run.progress(len(fills), len(extents))
        # The library is gone by now, so it and this copy are never in memory together.
        trim_heap_for(observation.audio.numel())
        restored = observation.audio.clone()
        for extent, audio in zip(extents, fills, strict=True):
            restored[list(extent.channels), extent.gap.slice] = audio
        run.progress(1, 1)
        return restored

    def _searches(self, observation: Observation) -> bool:
        return bool(self.donors or observation.references)

    def _extents(self, observation: Observation, run: Run) -> list[Extent]:
        extents = []
        for gap, channels in shared_gaps(observation, run).items():
            seconds = gap.length / observation.rate
            quick = max(_QUICK_MARGIN_SECONDS, min(seconds, 2))
            margin = margin_seconds(seconds) if self._searches(observation) else quick
            extents += Extent(gap, channels, observation.samples(1000 * margin)).split()
        return extents

    def _fills(self, observation: Observation, extents: list[Extent], run: Run) -> Iterator[Fill]:
        library = Library(observation) if extents and self._searches(observation) else None
        self.judge.to(observation.audio.device)

        def fill(extent: Extent) -> Fill:
            site = Site.around(observation, *extent)
            return self._fill(site, library, _peak(observation, site), run.generator())

        # Without a search a gap is mostly Python's work, and threads would only queue for the GIL.
        threads = most_at_once(extents) if library else 1
        yield from map_in_threads(fill, extents, most_threads=threads)

    def _fill(
        self, site: Site, library: Library | None, peak: Tensor, generator: torch.Generator
    ) -> Fill:
        silence = site.audio[:, site.inside]
        if not site.known.any():
            return Fill(silence, "silence", -math.inf, "the channel has no intact audio nearby")
        if not site.audio.any():
            return Fill(silence, "silence", 0.0)
        donors = self.donors or EFFORTS["normal"][1]  # References are searched at any effort.
        borrowing = Borrowing(site, library, donors) if library else None
        if borrowing and (found := borrow_unmixed(borrowing)):
            # What is true of the context is taken to hold in the gap, a little less well.
            sdr = -10 * math.log10(max(found.mismatch, 1e-6)) - 1
            fill = Fill(join_to_sides(site, found.audio)[:, site.inside], found.used, sdr)
            if found.is_repeat:
                return fill
        elif site.seconds > LONGEST_MIXED_SECONDS:
            audio = join_to_sides(site, noise(site, generator))[:, site.inside]
            warning = "nothing was found to borrow, so the gap holds its edges' sound as noise"
            fill = Fill(audio, "noise", -6.0, warning)
        else:
            candidates = gather(site, borrowing, generator, quick=not self.donors)
            fill = blend(site, candidates, self.judge)
        audio = fill.audio
        if fill.sdr < _TRUSTED_SDR:
            audio = sustain_level(site, audio, lambda: noise(site, generator)[:, site.inside])
        return fill._replace(audio=limit_peaks(site, audio, peak))


def _peak(observation: Observation, site: Site) -> Tensor:
    reach = max(round(_SURROUNDINGS_SECONDS * site.rate), site.gap.length)
    around = site.gap.widened(reach, observation.length)
    # Every channel counts, since an intact one shows what happens during the gap itself.
    nearby = observation.audio[:, around.slice]
    return torch.maximum(nearby.max(), -nearby.min())


def _mend_tiny_gaps(observation: Observation, run: Run) -> Observation:
    """With these mended, longer gaps have unbroken context and more to borrow from."""
    shared = shared_gaps(observation, run)
    gaps = {gap: channels for gap, channels in shared.items() if is_tiny(gap, observation.rate)}
    if not gaps:
        return observation
    missing = observation.missing.clone()
    for gap, channels in gaps.items():
        missing[list(channels), gap.slice] = False
    mended = replace(observation, missing=missing)  # It has its own copy of the audio.
    lowest = dict.fromkeys(gaps, math.inf)
    for channel in range(observation.channels):
        own = [gap for gap, channels in gaps.items() if channel in channels]
        for gap, sdr in fill_tiny_gaps(observation, mended.audio, channel, own):
            lowest[gap] = min(lowest[gap], sdr)
    for gap, sdr in lowest.items():
        run.notes.append(Note(gap, gaps[gap], "prediction", confidence(sdr)))
    return mended
