"""Confining a repair to the bands of its boxes."""

from collections.abc import Iterable, Iterator

import torch
from torch import Tensor

from wavemend.dsp.bands import keep_band
from wavemend.restore.inputs.base import Audio, Replacement
from wavemend.spans import Region, Regions


def confine(
    replacements: Iterable[Replacement], audio: Audio, regions: Regions
) -> Iterator[Replacement]:
    """The replacements, with the input's own audio outside the band of each box."""
    for span, restored in replacements:
        own = [
            region._replace(span=region.span.shifted(-span.start))
            for region in regions.find_overlapping(span)
        ]
        if any(region.is_box for region in own):
            restored = _mix(audio.read(span), restored, own, audio.signal.rate)
        yield Replacement(span, restored)


def _mix(original: Tensor, restored: Tensor, regions: list[Region], rate: int) -> Tensor:
    def mask(region: Region) -> Tensor:
        inside = torch.zeros_like(original, dtype=torch.bool)
        inside[list(region.channels), max(0, region.span.start) : region.span.stop] = True
        return inside & (original == 0) if region.only_zeros else inside

    whole = torch.zeros_like(original, dtype=torch.bool)
    for region in regions:
        if not region.is_box:
            whole |= mask(region)
    mixed = torch.where(whole, restored, original)
    # Each box takes what is still left to change, so boxes that overlap count once.
    for box in (region for region in regions if region.is_box):
        inside, part = mask(box) & ~whole, slice(max(0, box.span.start), box.span.stop)
        change = keep_band(((restored - mixed) * inside)[:, part], box.band, rate)
        mixed[:, part] += change * inside[:, part]
    return mixed
