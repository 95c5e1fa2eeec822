"""What a method is told about missing samples."""

from collections.abc import Iterator
from itertools import pairwise, starmap

from torch import Tensor

from wavemend.observation import Observation
from wavemend.restore.engine.engine import Problem
from wavemend.restore.inputs.base import Audio
from wavemend.spans import Regions, Span, find_overlapping

# Scattered samples may go on for any time, and a stretch is never split between windows.
_LONGEST_SCATTERED_SECONDS = 0.5


def pose(audio: Audio, gaps: Regions) -> Problem:
    rate = audio.signal.rate

    def observe(samples: Tensor, extent: Span) -> Observation:
        return Observation.with_regions(samples, rate, gaps.find_overlapping(extent), extent.start)

    longest = round(_LONGEST_SCATTERED_SECONDS * rate) + 1
    return Problem(audio, list(split_scattered(gaps, longest)), observe)


def split_scattered(gaps: Regions, longest: int) -> Iterator[Span]:
    """The stretches of `gaps`, cut every `longest` samples where the missing ones are scattered."""
    for start, stop in gaps.stretches:
        cuts = range(start + longest, stop, longest)
        kept = (at for at in cuts if not find_overlapping(gaps.solid, Span(at - 1, at + 1)))
        yield from starmap(Span, pairwise([start, *kept, stop]))
