"""Choosing the stretches of audio to borrow from."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from wavemend.dsp.compiled import Mask
from wavemend.dsp.correlation import correlate
from wavemend.methods.exemplar.index import BANDS, HOP_SECONDS, Index, Matches
from wavemend.methods.exemplar.site import Site, cut_channels
from wavemend.observation import Observation
from wavemend.spans import Span, merge_spans

# How many other channels of the same recording are searched.
_OTHER_CHANNELS = 3
_SPECTRAL_CONTEXT_SECONDS = 0.5  # at least: notes take longer to match than waveforms
# Two finds of one search are at least this far apart, or they would be the same sound.
_APART_SECONDS = 0.023
_WAVEFORM_SLACK_SECONDS = 0.001  # how far a find may be off, as its band has a low rate
_CLEARANCE_SECONDS = 0.046  # a donor is intact this far past the gap, to anchor the residual


@dataclass(frozen=True, eq=False)
class Source:
    """A recording at the observation's rate. `name` is None for the damaged one."""

    audio: Tensor
    index: Index
    gaps: list[list[Span]]
    name: str | None
    _edges: dict[tuple[int, ...], NDArray[np.int64]] = field(default_factory=dict)

    def is_intact(self, channels: tuple[int, ...], starts: NDArray[np.int64], length: int) -> Mask:
        edges = self._holes(channels)
        following = edges[np.searchsorted(edges[:, 1], starts, side="right"), 0]
        return (starts >= 0) & (starts + length <= following)

    def intact_mask(self, channels: tuple[int, ...], span: Span) -> Mask:
        edges, intact = self._holes(channels), np.ones(span.length, bool)
        intact[: max(0, -span.start)] = False
        first = np.searchsorted(edges[:, 1], span.start, side="right")
        for start, stop in edges[first : np.searchsorted(edges[:, 0], span.stop)] - span.start:
            intact[max(0, start) : stop] = False
        return intact

    def _holes(self, channels: tuple[int, ...]) -> NDArray[np.int64]:
        """The start and stop of each gap in any of `channels`, and of all that follows the end."""
        if channels not in self._edges:
            gaps = merge_spans(gap for channel in channels for gap in self.gaps[channel])
            self._edges[channels] = np.array([*gaps, (self.audio.shape[1], 2**62)], order="F")
        return self._edges[channels]


@dataclass(frozen=True)
class Donor:
    """Audio that could stand in for a gap: `channels` of `source`, from sample `start` on."""

    source: Source
    channels: tuple[int, ...]
    start: int

    def audio(self, length: int, context: int) -> Tensor:
        span = Span(self.start - context, self.start + length + context)
        return cut_channels(self.source.audio, self.channels, span)

    def sides(self, length: int, context: int, slack: int = 0) -> Tensor:
        """The context alone, with `slack` more at each of its ends: (channels, 2, samples)."""
        starts = self.start - context - slack, self.start + length - slack
        spans = [Span(start, start + context + 2 * slack) for start in starts]
        sides = [cut_channels(self.source.audio, self.channels, span) for span in spans]
        return torch.stack(sides, dim=1)

    def intact_mask(self, length: int, context: int) -> Mask:
        """Where `audio` holds intact samples."""
        span = Span(self.start - context, self.start + length + context)
        return self.source.intact_mask(self.channels, span)


class Donors(NamedTuple):
    """What the searches found for one gap, best first in each list.

    Attributes:
        simultaneous: Other channels at the same moment.
        by_waveform: Aligned to the sample over the main part of the spectrum.
        by_spectrum: The same notes, or the nearest there are.
        by_band: Alike in one band.
    """

    simultaneous: list[Donor]
    by_waveform: list[Donor]
    by_spectrum: list[Donor]
    by_band: list[Donor]

    @property
    def everything(self) -> list[Donor]:
        return list(dict.fromkeys(donor for group in self for donor in group))


class Library:
    """The damaged recording and its references, ready to be searched."""

    def __init__(self, observation: Observation) -> None:
        audio, rate = observation.audio, observation.rate
        gaps = [observation.gaps(channel) for channel in range(observation.channels)]
        self._own = Source(audio, Index(audio, rate), gaps, None)
        self._sources = [self._own]
        for reference in observation.references:
            from wavemend.dsp.resample import resample  # SciPy would slow every start.

            other = resample(reference.audio.to(audio).nan_to_num(0, 0, 0), reference.rate, rate)
            no_gaps: list[list[Span]] = [[]] * len(other)
            self._sources.append(Source(other, Index(other, rate), no_gaps, reference.name))

    def find(self, site: Site, contexts: tuple[int, int], count: int) -> Donors:
        """Up to `count` donors from each search: every band, on a short and a long context."""
        own, near, far = self._own.index, *contexts
        clearance = min(near, site.samples(_CLEARANCE_SECONDS))
        best = partial(self._best, site, clearance=clearance, count=count)

        def by_waveform(band: int) -> list[Donor]:
            search = partial(Index.waveform_matches, band=band, target=own, gap=site.gap)
            return [donor for size in contexts for donor in best(partial(search, context=size))]

        found = [by_waveform(band) for band in range(len(BANDS))]
        spectral_context = max(far, round(_SPECTRAL_CONTEXT_SECONDS * site.rate))
        spectral = best(
            partial(Index.spectral_matches, target=own, gap=site.gap, context=spectral_context)
        )
        return Donors(
            simultaneous=[
                Donor(source, channels, site.gap.start)
                for source, channels in self._choices(site)
                if source is self._own
                and source.is_intact(channels, np.array([site.gap.start]), site.gap.length)[0]
            ],
            by_waveform=[_align(donor, site, near, _WAVEFORM_SLACK_SECONDS) for donor in found[0]],
            by_spectrum=[
                _align(donor, site, max(near, far // 3), 0.6 * HOP_SECONDS) for donor in spectral
            ],
            by_band=[donor for band in found[1:] for donor in band],
        )

    def _choices(self, site: Site) -> Iterator[tuple[Source, tuple[int, ...]]]:
        """Each source, with each way to let its channels stand in for the damaged ones."""
        for source in self._sources:
            count = len(source.audio)
            # Swapping the channels of a gap that has them all would mirror the image.
            others = _OTHER_CHANNELS if count > len(site.channels) else 0
            for shift in range(min(count, 1 + others)):
                yield source, tuple((channel + shift) % count for channel in site.channels)

    def _best(
        self, site: Site, search: Callable[..., Matches], *, clearance: int, count: int
    ) -> list[Donor]:
        scored: list[tuple[float, Donor]] = []
        for source, channels in self._choices(site):
            pairs = list(zip(site.channels, channels, strict=True))
            starts, scores = search(source.index, pairs=pairs)
            intact = source.is_intact(channels, starts - clearance, site.gap.length + 2 * clearance)
            starts, scores = starts[intact], scores[intact]
            for _ in range(count):
                if len(scores):
                    start = int(starts[scores.argmax()])
                    scored.append((float(scores.max()), Donor(source, channels, start)))
                    others = np.abs(starts - start) > _APART_SECONDS * site.rate
                    starts, scores = starts[others], scores[others]
        return [donor for _, donor in sorted(scored, key=lambda pair: -pair[0])[:count]]


@torch.no_grad()
def _align(donor: Donor, site: Site, context: int, slack_seconds: float) -> Donor:
    """Move a donor to the sample where its waveform best matches the gap's surroundings."""
    slack, length = site.samples(slack_seconds), site.gap.length
    audio, lags = donor.sides(length, context, slack).double(), slice(2 * slack + 1)
    cross = correlate(audio, site.sides(site.audio, context)).sum(dim=(0, 1))[lags]
    energy = correlate(audio.square().sum(dim=0), site.known_sides(context)).sum(dim=0)[lags]
    scores = (cross / (energy.abs() + 1e-30).sqrt()).cpu().numpy()
    starts = donor.start + np.arange(-slack, slack + 1)
    scores[~donor.source.is_intact(donor.channels, starts, length)] = -np.inf
    return replace(donor, start=int(starts[scores.argmax()]))
