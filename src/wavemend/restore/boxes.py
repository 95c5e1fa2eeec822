"""Confining a repair to the bands of its boxes."""

from collections.abc import Iterable, Iterator

import torch
from torch import Tensor

from wavemend.dsp.bands import keep_band
from wavemend.dsp.correlation import convolve
from wavemend.restore.inputs.base import Audio, Replacement
from wavemend.spans import Band, Region, Regions

# Over which a fill is compared with the bands beside its box. Less would make it flutter.
_CHECK_SECONDS = 0.3
_JOIN_SECONDS = 0.01  # at each end, where the fill has to meet the recording
# What the fill's own power in the box counts for, against its power in those bands.
_OWN_WEIGHT = 0.3
# A fill fades into the recording inside the band's edges, since sheer ones would ring.
_SKIRT_SHARE, _WIDEST_SKIRT_HZ = 1 / 8, 100.0


def confine(
    replacements: Iterable[Replacement], audio: Audio, regions: Regions, *, are_fills: bool
) -> Iterator[Replacement]:
    """The replacements, with the input's own audio outside the band of each box.

    Fills are made up without the marked audio, so what lies beside a box is a check on them.
    """
    for span, restored in replacements:
        own = [
            region._replace(span=region.span.shifted(-span.start))
            for region in regions.find_overlapping(span)
        ]
        if any(region.is_box for region in own):
            restored = _mix(audio.read(span), restored, own, audio.signal.rate, are_fills)
        yield Replacement(span, restored)


def _mix(
    original: Tensor, restored: Tensor, regions: list[Region], rate: int, is_fill: bool
) -> Tensor:
    def mask(region: Region) -> Tensor:
        inside = torch.zeros_like(original, dtype=torch.bool)
        inside[list(region.channels), region.slice_from(0)] = True
        return inside & (original == 0) if region.only_zeros else inside

    whole = torch.zeros_like(original, dtype=torch.bool)
    for region in regions:
        if not region.is_box:
            whole |= mask(region)
    mixed = torch.where(whole, restored, original)
    # Each box takes what is still left to change, so boxes that overlap count once.
    for box in (region for region in regions if region.is_box):
        part = slice(max(0, box.span.start), box.span.stop)
        inside, wanted, present = (mask(box) & ~whole)[:, part], restored[:, part], mixed[:, part]
        skirt = 0.0
        if is_fill:
            skirt = min(_WIDEST_SKIRT_HZ, _SKIRT_SHARE * (box.band.high - box.band.low))
            wanted = wanted * _measure_trust(wanted, present.clone(), box.band, rate)
        mixed[:, part] += keep_band((wanted - present) * inside, box.band, rate, skirt) * inside
    return mixed


def _measure_trust(fill: Tensor, heard: Tensor, band: Band, rate: int) -> Tensor:
    """From 0 to 1 at each sample: the gain at which the fill best matches the bands beside `band`.

    Where those are much weaker than the fill in `band`, they show nothing, and it stays near 1.
    """
    width = band.high - band.low
    both = torch.stack([fill, heard])
    inside = keep_band(both, band, rate)
    guessed, true = keep_band(both, Band(band.low - width, band.high + width), rate) - inside
    own = _OWN_WEIGHT * inside[0].square()
    window = torch.hann_window(2 * round(_CHECK_SECONDS * rate / 2)).to(fill)
    products = torch.stack([guessed * true + own, guessed.square() + own])
    matched, total = convolve(products, window)[..., len(window) // 2 :][..., : fill.shape[1]]
    trust = (matched / (total + 1e-9 * total.amax() + 1e-30)).clamp(0, 1)
    places = torch.arange(fill.shape[1]).to(fill)
    inward = (torch.minimum(places, places.flip(0)) / (_JOIN_SECONDS * rate)).clamp(max=1)
    return 1 - inward * (1 - trust)
