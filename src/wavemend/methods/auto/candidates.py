"""The fills that compete for a gap, each with a trial on the intact audio beside it."""

from typing import NamedTuple

import torch
from torch import Tensor

from wavemend.dsp.ar.extrapolation import extrapolate
from wavemend.dsp.correlation import fast_length
from wavemend.methods.exemplar.borrowing import Borrowing
from wavemend.methods.exemplar.continuation import Continuation, continue_across, join_to_sides
from wavemend.methods.exemplar.site import Site

# Order and context at 44.1 kHz. The shortest dies away at once, and so offers a quieter fill.
MODELS = {
    "ar2048": (2048, 4096),
    "ar64": (64, 256),
    "ar512": (512, 768),
    "ar1024": (1024, 2048),
    "ar4096": (4096, 8192),
    "ar8192": (8192, 16384),
}
QUICK_MODELS = ("ar2048", "ar64", "ar512")
MIXES = ("wide mix", "sparse mix", "narrow mix")
# These have the right sound but not the right waveform, and are added where a blend is too quiet.
TEXTURES = ("similar audio", "noise")
NAMES = (*MODELS, *MIXES, *TEXTURES)
BASE = NAMES[0]

_NOISE_SOURCE_SECONDS = 0.15  # of each side: more would bring in earlier and later notes
_SHORTEST_NOISE_SECONDS = 0.02  # a period of 50 Hz
# A candidate is tried on intact audio beside the gap. The judge was trained with these lengths.
_SHORTEST_TRIAL_SECONDS, _LONGEST_TRIAL_SECONDS = 0.003, 0.046
_TIE = 1e-12  # of the strongest axis's power: axes that differ by less are told apart by rounding


class Candidate(NamedTuple):
    """Both line up with the site. `trial` holds what the same approach predicts beside the gap."""

    fill: Tensor
    trial: Tensor


def trial_length(site: Site) -> int:
    return site.samples(min(max(_SHORTEST_TRIAL_SECONDS, site.seconds / 3), _LONGEST_TRIAL_SECONDS))


def gather(
    site: Site, borrowing: Borrowing | None, generator: torch.Generator, *, quick: bool
) -> dict[str, Candidate]:
    candidates: dict[str, Candidate] = {}
    # The mixes take the most memory, so they are made before anything else is held.
    if borrowing and borrowing.donors.everything:
        mixes = [*map(borrowing.wide().mix, (2, 12)), borrowing.narrow().mix(2)]
        for name, mix in zip(MIXES, mixes, strict=True):
            candidates[name] = Candidate(join_to_sides(site, mix), mix)
        if donor := borrowing.closest():
            similar = borrowing.match_level(donor)
            candidates["similar audio"] = Candidate(similar, similar)
    candidates |= _predictions(site, QUICK_MODELS if quick else tuple(MODELS))
    scrambled = noise(site, generator)
    return candidates | {"noise": Candidate(scrambled, scrambled)}


def _predictions(site: Site, names: tuple[str, ...]) -> dict[str, Candidate]:
    # On principal axes, what the channels share is predicted once, and the image stays put.
    axes = _principal_axes(site.audio)
    audio, guess, candidates = axes.T @ site.audio, None, {}
    for name in names:
        order, context = MODELS[name]
        start = audio if guess is None else guess
        continuation = continue_across(site, start, order=order, context=context, guess=guess)
        guess = continuation.audio if guess is None else guess
        candidates[name] = Candidate(axes @ continuation.audio, axes @ _across(site, continuation))
    return candidates


def _principal_axes(audio: Tensor) -> Tensor:
    """The eigenvectors of the channels' covariance. `eigh`'s own gradient is NaN at a tie."""
    covariance = audio @ audio.T
    powers, axes = torch.linalg.eigh(covariance.detach())
    apart = powers - powers[:, None]
    apart[apart.abs() <= _TIE * powers[-1]] = torch.inf
    # First-order perturbation: zero in value, and with the eigenvectors' derivative.
    return axes + axes @ (axes.T @ (covariance - covariance.detach()) @ axes / apart)


def _across(site: Site, continuation: Continuation) -> Tensor:
    """Each side as the model predicts it from the other, across the whole gap."""
    start, stop, beyond = site.inside.start, site.inside.stop, trial_length(site)
    length = site.gap.length + beyond
    trial = torch.zeros_like(continuation.audio)
    for channel, (audio, model) in enumerate(zip(*continuation, strict=True)):
        forward = extrapolate(audio[:start], model, length)
        backward = extrapolate(audio[stop:].flip(0), model, length).flip(0)
        trial[channel, start - beyond : start] = backward[:beyond]
        trial[channel, stop : stop + beyond] = forward[-beyond:]
    return trial


def noise(site: Site, generator: torch.Generator) -> Tensor:
    """The sound of each side with its phases scrambled, alike in every channel, and crossfaded."""
    length = site.samples(
        min(_NOISE_SOURCE_SECONDS, max(_SHORTEST_NOISE_SECONDS, 2 * site.seconds))
    )
    start = site.inside.start
    context = max(length, site.gap.length // 6 + 8)
    part = site.within(min(context, site.margin))
    size = fast_length(part.stop - part.start)
    position = torch.arange(part.start - start, part.stop - start).to(site.audio) / site.gap.length
    position = position.clamp(0, 1)
    total, weights = torch.zeros_like(site.audio), torch.full_like(position, 1e-12)
    hann = torch.hann_window(length + 2, periodic=False)[1:-1].to(site.audio)
    for side, nearness in zip(site.beside(length), (1 - position, position), strict=True):
        window = hann * site.tensor(site.known[side])
        if not window.any():
            continue
        audio = site.audio[:, side] - (site.audio[:, side] @ window / window.sum())[:, None]
        spectrum = torch.fft.rfft(audio * window, size) * size**0.5 / window.norm()
        phases = 2 * torch.pi * torch.rand(spectrum.shape[1], generator=generator).to(site.audio)
        scrambled = torch.fft.irfft(spectrum * torch.complex(phases.cos(), phases.sin()), size)
        total[:, part] += (nearness + 1e-3).sqrt() * scrambled[:, : len(position)]
        weights = weights + nearness + 1e-3
    total[:, part] *= weights**-0.5
    return total
