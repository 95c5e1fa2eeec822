"""Bounds on a fill's level: neither a hole in the music nor a burst."""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn.functional import avg_pool1d, interpolate, max_pool1d

from wavemend.methods.exemplar.site import Site
from wavemend.observation import Observation
from wavemend.spans import Span

_RAMP_SECONDS = 0.002  # a quicker change of gain would click
_LEVEL_SECONDS = 0.02  # a dip shorter than this is not taken for a hole
# Of the RMS on the quieter side, and of the highest sample nearby.
_QUIETEST = 0.3
_LOUDEST = 1.25
_SURROUNDINGS_SECONDS = 1.0  # on each side: the peak in it bounds the fill's


def sustain_level(site: Site, audio: Tensor, draw_noise: Callable[[], Tensor]) -> Tensor:
    """Add the surroundings' noise wherever the fill all but dies away between sounding sides."""
    width = site.samples(_LEVEL_SECONDS)
    if site.gap.length < 2 * width:
        return audio
    powers = [
        site.audio[:, s][:, site.tensor(site.known[s]).bool()].var(dim=1, correction=0).mean()
        for s in site.beside(2 * width)
        if site.known[s].any()
    ]
    wanted = _QUIETEST**2 * torch.stack(powers).min()
    lacking = (wanted - _smooth(audio.square().mean(dim=0), width)).clamp(min=0)
    if not lacking.any():
        return audio
    noise = draw_noise()
    offered = _smooth(noise.square().mean(dim=0), 2 * width).clamp(min=wanted)
    gain = (lacking / offered + 1e-30).sqrt()
    return audio + edge_ramp(site) * _smooth(gain, width) * noise


def peak_near(observation: Observation, gap: Span) -> Tensor:
    reach = max(round(_SURROUNDINGS_SECONDS * observation.rate), gap.length)
    # Every channel counts, since an intact one shows what happens during the gap itself.
    nearby = observation.audio[:, gap.widened(reach, observation.length).slice]
    return torch.maximum(nearby.max(), -nearby.min()).double()


def limit_peaks(site: Site, audio: Tensor, peak: Tensor) -> Tensor:
    """Turn down whatever rises well above `peak`, the highest sample of the surroundings."""
    excess = audio.abs().amax(dim=0) / (_LOUDEST * peak + 1e-300)
    if excess.max() <= 1:
        return audio
    width = site.samples(_RAMP_SECONDS) | 1
    held = max_pool1d(excess.clamp(min=1)[None], width, 1, width // 2)
    return audio / avg_pool1d(held, width, 1, width // 2, count_include_pad=False)


def _smooth(values: Tensor, width: int) -> Tensor:
    blocks = torch.nn.functional.adaptive_avg_pool1d(values[None], max(1, len(values) // width))
    return interpolate(blocks[None], len(values), mode="linear")[0, 0]


def edge_ramp(site: Site) -> Tensor:
    length = site.gap.length
    position = torch.arange(1, length + 1).to(site.audio)
    edge = min(length / 12, _RAMP_SECONDS * site.rate)
    distance = torch.minimum(position, position.flip(0))
    return torch.sin(torch.pi / 2 * (distance / edge).clamp(max=1)) ** 2
