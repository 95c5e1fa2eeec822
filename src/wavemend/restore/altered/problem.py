"""What a method is told about marked samples that still hold the recording."""

from dataclasses import replace

from torch import Tensor

from wavemend.observation import Damage, Observation
from wavemend.restore.engine.engine import Problem
from wavemend.restore.inputs.base import Audio
from wavemend.spans import Regions, Span


def pose(audio: Audio, marked: Regions, alteration: Damage) -> Problem:
    def observe(samples: Tensor, extent: Span) -> Observation:
        regions = marked.find_overlapping(extent)
        as_gaps = Observation.with_regions(samples, audio.signal.rate, regions, extent.start)
        boxes = tuple(box._replace(span=box.span.shifted(-extent.start)) for box in regions)
        return replace(as_gaps, audio=samples, alteration=alteration, boxes=boxes)

    return Problem(audio, marked.stretches, observe)
