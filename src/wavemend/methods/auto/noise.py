"""The sound beside a gap with its phases scrambled: the right spectrum, and no waveform."""

import torch
from torch import Tensor

from wavemend.dsp.correlation import fast_length
from wavemend.methods.auto.batch import Batch, Candidate

_LONGEST_SECONDS = 0.15  # of each side: more would bring in earlier and later notes
_SHORTEST_SECONDS = 0.02  # a period of 50 Hz
_EDGE_SECONDS = 0.016  # short enough to hold one sound of speech


def noise(batch: Batch, generator: torch.Generator) -> Candidate:
    """Both sides, crossfaded."""
    length = batch.samples(min(_LONGEST_SECONDS, max(_SHORTEST_SECONDS, 2 * batch.seconds)))
    scrambled, heard = _scramble(batch, length, generator)
    position = torch.arange(*batch.tried.shifted(-batch.margin)).to(scrambled) / batch.gap.length
    position = position.clamp(0, 1)
    nearness = (torch.stack([1 - position, position]) + 1e-3) * heard
    weights = (nearness / (nearness.sum(dim=-2, keepdim=True) + 1e-12)).sqrt()
    return batch.candidate((weights * scrambled).sum(dim=-2), start=batch.tried.start)


def edge_noises(batch: Batch, generator: torch.Generator) -> list[Candidate]:
    """The last moment before the gap, and the first after it, each over the whole of it."""
    scrambled, _ = _scramble(batch, batch.samples(_EDGE_SECONDS), generator)
    return [batch.candidate(side, start=batch.tried.start) for side in scrambled.unbind(-2)]


def _scramble(batch: Batch, length: int, generator: torch.Generator) -> tuple[Tensor, Tensor]:
    """(sites, channels, side, samples) over `batch.tried`, and whether each side holds anything.

    Channels share their random phases, which keeps the image. So do sites, so that no fill depends
    on which others are in its batch.
    """
    size = fast_length(max(batch.tried.length, batch.gap.length + 2 * length))
    hann = torch.hann_window(length + 2, periodic=False)[1:-1].to(batch.audio)
    window, audio = hann * batch.known_sides(length)[:, None], batch.sides(batch.audio, length)
    total = window.sum(dim=-1, keepdim=True)
    audio = audio - (audio * window).sum(dim=-1, keepdim=True) / (total + 1e-30)
    scale = size**0.5 / (window.norm(dim=-1, keepdim=True) + 1e-30)
    spectra = torch.fft.rfft(audio * (window * scale), size)
    phases = 2 * torch.pi * torch.rand(2, spectra.shape[-1], generator=generator).to(batch.audio)
    scrambled = torch.fft.irfft(spectra * torch.complex(phases.cos(), phases.sin()), size)
    return scrambled[..., : batch.tried.length], total > 0
