"""Grouping an observation's gaps, and filling each from the audio around it."""

from collections.abc import Callable

import numpy as np
from torch import Tensor

from wavemend.dsp.compiled import Mask
from wavemend.methods.base import Run
from wavemend.observation import Observation
from wavemend.spans import Span

Filler = Callable[[Tensor, Mask], Tensor]


def fill_gapwise(observation: Observation, run: Run, fill: Filler, context: int) -> Tensor:
    """Call `fill(segment, missing)` in float64 on each gap with `context` samples on both sides.

    Gaps close together share a segment. No fill is built on another, so their order is immaterial.
    """
    restored = observation.audio.clone()
    masks = observation.missing.cpu().numpy()
    jobs = [
        (channel, cluster)
        for channel in range(observation.channels)
        for cluster in clusters(observation.gaps(channel), context)
    ]
    for done, (channel, cluster) in enumerate(jobs, 1):
        segment = intact_ended(cluster, context, masks[channel])
        audio = observation.audio[channel, segment.slice].double()
        filled = fill(audio, masks[channel, segment.slice])
        restored[channel, cluster.slice] = filled[cluster.shifted(-segment.start).slice]
        run.progress(done, len(jobs))
    return restored


def shared_gaps(observation: Observation, run: Run) -> dict[Span, tuple[int, ...]]:
    """Each needed gap in order of time, and the channels that have exactly that gap."""
    channels: dict[Span, tuple[int, ...]] = {}
    for channel in range(observation.channels):
        for gap in filter(run.needs, observation.gaps(channel)):
            channels[gap] = (*channels.get(gap, ()), channel)
    return dict(sorted(channels.items()))


def clusters(gaps: list[Span], context: int) -> list[Span]:
    """Join gaps as long as all of them lie within `context` samples."""
    joined: list[Span] = []
    for gap in gaps:
        if joined and gap.stop - joined[-1].start <= context:
            joined[-1] = Span(joined[-1].start, gap.stop)
        else:
            joined.append(gap)
    return joined


def intact_ended(cluster: Span, context: int, missing: Mask) -> Span:
    """The cluster and its context, less any other gap that the context would end in."""
    around = cluster.widened(context, len(missing))
    intact = around.start + np.flatnonzero(~missing[around.slice])
    first, last = intact.min(initial=cluster.start), intact.max(initial=cluster.stop - 1)
    return Span(int(first), int(last) + 1)
