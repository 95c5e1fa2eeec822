"""A rough fill of every gap, so that those of a burst need not be solved together."""

from functools import cache

from torch import Tensor

from wavemend.dsp.pitch import find_cycles, interpolate_cycles
from wavemend.methods.auto.batch import Batch
from wavemend.methods.exemplar.site import Site, cut_channels
from wavemend.observation import Observation
from wavemend.spans import Span, find_overlapping

_REACH_SECONDS = 0.1  # no model of a short gap reads further
_CONTEXT_SECONDS = 0.04  # two of the longest pitch periods
_LONGEST_SECONDS = 1.5  # a longer neighbour counts as silence
_AHEAD_SECONDS, _MOST_AHEAD = 8, 64


class Drafts:
    """Each gap's pitch cycles, worked out when first wanted and shared among its neighbours."""

    def __init__(self, observation: Observation) -> None:
        self._observation = observation
        self._gaps = cache(observation.gaps)
        self._fills: dict[tuple[int, Span], Tensor] = {}

    def around(self, site: Site) -> Tensor:
        """The site's audio, with the other gaps near its own filled."""
        start = site.gap.start - site.margin
        whole = Span(start, site.gap.stop + site.margin)
        near = site.gap.widened(site.samples(_REACH_SECONDS), self._observation.length)
        audio = cut_channels(self._observation.audio, site.channels, whole).double()
        for row, channel in enumerate(site.channels):
            for gap in find_overlapping(self._gaps(channel), near):
                part = gap.overlap(near)
                if part and gap != site.gap and gap.length <= _LONGEST_SECONDS * site.rate:
                    fill = self._fill(channel, gap)[part.shifted(-gap.start).slice]
                    audio[row, part.shifted(-start).slice] = fill
        return audio

    def _fill(self, channel: int, gap: Span) -> Tensor:
        if (channel, gap) not in self._fills:
            # The gaps that follow will soon be wanted, and those of this length come almost free.
            ahead = Span(gap.start, gap.stop + _AHEAD_SECONDS * self._observation.rate)
            gaps = [
                other
                for other in find_overlapping(self._gaps(channel), ahead)[:_MOST_AHEAD]
                if other.length == gap.length and (channel, other) not in self._fills
            ]
            margin = self._observation.samples(1000 * _CONTEXT_SECONDS)
            batch = Batch.of(
                [Site.around(self._observation, at, (channel,), margin) for at in gaps]
            )
            cycles = find_cycles(batch.audio[:, 0], batch.known, batch.gap, batch.rate)
            fills = interpolate_cycles(batch.audio, batch.known, cycles, batch.gap)[:, 0]
            self._fills |= {(channel, at): fill for at, fill in zip(gaps, fills, strict=True)}
        return self._fills[channel, gap]
