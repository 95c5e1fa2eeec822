"""For each gap, the blend that the evidence in the recording favours. The method is our own."""

import math
from collections.abc import Iterator
from dataclasses import replace

import torch
from torch import Tensor

from wavemend.dsp.implicit import needs_gradient
from wavemend.methods.auto.blend import Fill
from wavemend.methods.auto.candidates import BASE, FAST, SHORT_SECONDS
from wavemend.methods.auto.extents import Extent, in_batches, most_at_once
from wavemend.methods.auto.filler import Filler
from wavemend.methods.auto.judge import load_judge
from wavemend.methods.auto.predictions import MODELS
from wavemend.methods.auto.probes import FEW_GAPS, place_probes, worth_searching
from wavemend.methods.auto.tiny import fill_tiny_gaps, is_tiny
from wavemend.methods.autoregressive import scale_to_rate
from wavemend.methods.base import Method, Note, Run
from wavemend.methods.concurrent import map_in_threads
from wavemend.methods.confidence import confidence
from wavemend.methods.exemplar.borrowing import margin_seconds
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

Filled = Iterator[tuple[Extent, Fill]]


class Auto(Method):
    takes_references = True

    def __init__(self, *, effort: str) -> None:
        super().__init__()
        require_choice(EFFORTS, effort=effort)
        self.effort = effort
        self.search_seconds, self.donors = EFFORTS[effort]
        self.judge = load_judge()

    @property
    def context_seconds(self) -> float:
        return self.context_for(math.inf)

    def context_for(self, gap_seconds: float) -> float:
        share = min(max(gap_seconds / _FULL_SEARCH_SECONDS, 1 / 9), 1)
        return max(share * self.search_seconds, margin_seconds(math.inf))

    def estimate(self, observation: Observation, run: Run) -> Tensor:
        observation = _mend_tiny_gaps(observation, run)
        extents = self._extents(observation, run)
        fills: dict[Extent, Fill] = {}
        for extent, fill in self._fills(observation, extents, run):
            fills[extent] = fill._replace(audio=fill.audio.to(observation.audio, copy=True))
            run.progress(len(fills), len(extents))
        # The library is gone by now, so it and this copy are never in memory together.
        trim_heap_for(observation.audio.numel())
        restored = observation.audio.clone()
        for extent in extents:
            (gap, channels, _), fill = extent, fills[extent]
            restored[list(channels), gap.slice] = fill.audio
            run.notes.append(Note(gap, channels, fill.used, confidence(fill.sdr), fill.warning))
        run.progress(1, 1)
        return restored

    def _donors(self, observation: Observation) -> int:
        """References are searched at any effort."""
        return self.donors or (EFFORTS["normal"][1] if observation.references else 0)

    def _extents(self, observation: Observation, run: Run) -> list[Extent]:
        extents = []
        for gap, channels in shared_gaps(observation, run).items():
            seconds = gap.length / observation.rate
            quick = max(_QUICK_MARGIN_SECONDS, min(seconds, 2))
            margin = margin_seconds(seconds) if self._donors(observation) else quick
            extents += Extent(gap, channels, observation.samples(1000 * margin)).split()
        return extents

    def _fills(self, observation: Observation, extents: list[Extent], run: Run) -> Filled:
        """Every extent once, in any order."""
        if not extents:
            return
        # Single precision halves the judge's time; double keeps gradients exact.
        dtype = torch.float64 if needs_gradient(observation.audio) else torch.float32
        self.judge.to(observation.audio.device, dtype)
        names = [name for name in self.judge.names if self.donors or name in FAST]
        donors = self._donors(observation)
        filler = Filler(observation, run, self.judge, names, donors)

        def quickly(some: list[Extent]) -> Filled:
            for batch in in_batches(some):
                yield from zip(batch, filler.quickly(batch), strict=True)

        def thoroughly(some: list[Extent]) -> Filled:
            # Without a search a gap is mostly Python's work, and threads would queue for the GIL.
            threads = most_at_once(extents, observation.audio.numel()) if donors else 1
            fills = map_in_threads(filler.thoroughly, some, most_threads=threads)
            return zip(some, fills, strict=True)

        plain, doubtful, hard = self._triage(observation, extents)
        yield from quickly(plain)
        yield from thoroughly(hard)
        probes = {doubtful[at]: at for at in place_probes(len(doubtful))}
        gains = {probes[extent]: -fill.sdr for extent, fill in quickly(list(probes))}
        for extent, fill in thoroughly(list(probes)):
            gain = gains[probes[extent]] + fill.sdr
            gains[probes[extent]] = gain if math.isfinite(gain) else 0.0
            yield extent, fill
        searched = dict.fromkeys(doubtful[at] for at in worth_searching(len(doubtful), gains))
        yield from thoroughly(list(searched))
        yield from quickly([one for one in doubtful if one not in probes and one not in searched])

    def _triage(
        self, observation: Observation, extents: list[Extent]
    ) -> tuple[list[Extent], list[Extent], list[Extent]]:
        """The gaps to fill quickly, those that probes decide on, and those to fill thoroughly."""
        if self.effort == "best" or observation.references:
            return [], [], extents
        order = scale_to_rate(MODELS[BASE][0], observation.rate)
        plain, doubtful, hard = [], [], []
        for extent in extents:
            if extent.gap.length > SHORT_SECONDS * observation.rate:
                hard.append(extent)
            elif self.donors or _is_crowded(observation, extent, order):
                doubtful.append(extent)
            else:
                plain.append(extent)
        return (
            (plain, [], doubtful + hard) if len(doubtful) <= FEW_GAPS else (plain, doubtful, hard)
        )


def _is_crowded(observation: Observation, extent: Extent, reach: int) -> bool:
    """Whether another gap, or an end of the recording, lies within `reach` samples."""
    around = extent.gap.widened(reach, observation.length)
    missing = int(observation.missing[:, around.slice][list(extent.channels)].any(dim=0).sum())
    return around.length - missing < 2 * reach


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
