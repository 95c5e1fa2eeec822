"""The image that the network sees. Nothing in it depends on absolute phase or level."""

from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from wavemend.diffusion.conditional.context import Context
from wavemend.diffusion.conditional.matches import MATCHES
from wavemend.dsp.stft import power
from wavemend.dsp.vqt import VQT, Coefficients, apply_gains, cell_cross_power, cell_power

GUESSES = 3 + MATCHES
FEATURES = 18 + 7 * MATCHES

QUIETEST_BAND = 1e-9  # In power, relative to the window's: about the noise of 16 bits.
_QUIETEST_CELL = 1e-5  # In power, relative to its band's.
_MEMORY_FRAMES = 5  # Over which what is known beside a gap is averaged.


class Analysis(NamedTuple):
    """A batch of contexts in the transform's domain; it is the same at every noise level.

    Attributes:
        guesses: (batch, guesses, ...), in units of `scale`, the matches turned into phase.
        powers: Of `guesses`, (batch, guesses, bands, frames).
        scale: s, the RMS of the known audio in each band, (batch, bands, 1).
        unknown: The share of each frame that is to be drawn, (batch, 1, frames).
        image: (batch, features, bands, frames).
    """

    guesses: Coefficients
    powers: Tensor
    scale: Tensor
    taper: Tensor
    unknown: Tensor
    image: Tensor


def analyse_context(context: Context, vqt: VQT) -> Analysis:
    unknown = F.adaptive_avg_pool1d(context.taper[:, None], vqt.frames)
    known = (1 - unknown).square()
    guesses = vqt.analyse(context.guesses)
    scale = _band_scale(cell_power(_pick(guesses, slice(0, 1)))[:, 0], known)
    guesses = apply_gains(guesses, 1 / scale[:, None])
    powers = cell_power(guesses)
    draft, ahead, behind = (_pick(guesses, slice(n, n + 1)) for n in range(3))
    forward, backward = (
        [one + other for one, other in zip(draft, side, strict=True)] for side in (ahead, behind)
    )
    sides = torch.cat([cell_power(forward), cell_power(backward)], dim=1)
    agreement = _coherence(cell_cross_power(forward, backward), sides[:, :1], sides[:, 1:])

    # The context is carried into the gap from each side: (batch, signals, side, bands, frames).
    memory, distance = _memory(known)
    matches = _pick(guesses, slice(3, None))
    cross = cell_cross_power(draft, matches)
    own, theirs, real, imaginary = (
        values[:, :, None] @ memory[:, None]
        for values in (powers[:, :1], powers[:, 3:], cross.real, cross.imag)
    )
    shared = torch.complex(real, imaginary)
    nearness = 1 / (2 + distance[:, None])
    # The least-squares gain from each match to the recording, favouring the nearer side.
    fit = (shared * nearness).sum(2) / ((theirs + 0.01 * own + _QUIETEST_CELL) * nearness).sum(2)
    fitted = apply_gains(matches, fit)

    bands = torch.linspace(-1, 1, vqt.bands, dtype=scale.dtype, device=scale.device)
    planes = [
        _log(powers[:, :1]),
        _log(sides),
        _log(powers[:, 3:]),
        _log(own[:, 0]),
        (_log(own) - _log(theirs)).flatten(1, 2),
        _coherence(real.square() + imaginary.square(), own.square(), theirs.square()).flatten(1, 2),
        _coherence((cross * fit.conj()).real, powers[:, :1], powers[:, 3:] * power(fit)),
        agreement.real,
        agreement.imag,
        unknown[:, None],
        torch.log1p(distance) / 3,
        scale[:, None].log() / 4,
        bands[None, None, :, None],
    ]
    return Analysis(
        [
            torch.cat([part[:, :3], match], dim=1)
            for part, match in zip(guesses, fitted, strict=True)
        ],
        torch.cat([powers[:, :3], powers[:, 3:] * power(fit)], dim=1),
        scale,
        context.taper,
        unknown,
        _stack(planes, powers),
    )


def noisy_image(analysis: Analysis, noisy: Coefficients, sigma: Tensor) -> Tensor:
    """The context's image with that of the noisy residual, which is in units of the scale."""
    sigma = sigma[:, None, None, None]
    noisy = [part[:, None] for part in noisy]
    level = cell_power(noisy)
    likeness = _coherence(cell_cross_power(noisy, analysis.guesses).real, level, analysis.powers)
    telling = 1 / (1 + (sigma / 30).square())  # Far above the scale there is only noise to see.
    planes = [
        analysis.image,
        2 * telling * _log(level / sigma.square()),
        telling * likeness,
        sigma.log().clamp(max=4) / 2,
        1 / (1 + sigma.square()),
    ]
    return _stack(planes, level)


def _band_scale(powers: Tensor, known: Tensor) -> Tensor:
    mean = (powers * known).sum(dim=-1) / (known.sum(dim=-1) + 1e-6)
    # Partials move, so each band takes some of its neighbours' power.
    smooth = F.avg_pool1d(mean[:, None], 3, stride=1, padding=1, count_include_pad=False)[:, 0]
    return ((mean + smooth) / 2 + QUIETEST_BAND).sqrt()[..., None]


def _memory(known: Tensor) -> tuple[Tensor, Tensor]:
    """Weights that average the known frames before and after each frame, and how far off they are.

    They are (batch, side, frames, frames) and (batch, side, 1, frames).
    """
    frames = torch.arange(known.shape[-1], dtype=known.dtype, device=known.device)
    decay = torch.exp(-(frames[:, None] - frames).abs() / _MEMORY_FRAMES)
    weights = torch.stack([decay.triu(), decay.tril()]) * known[..., None]
    total = weights.sum(dim=-2, keepdim=True) + 1e-7
    return weights / total, (-_MEMORY_FRAMES * (total / _MEMORY_FRAMES).log()).clamp(min=0)


def _pick(coefficients: Coefficients, signals: slice) -> Coefficients:
    return [part[:, signals] for part in coefficients]


def _log(powers: Tensor) -> Tensor:
    return (powers + _QUIETEST_CELL).log() / 4


def _coherence(cross: Tensor, first: Tensor, second: Tensor) -> Tensor:
    return cross * ((first + _QUIETEST_CELL) * (second + _QUIETEST_CELL)).rsqrt()


def _stack(planes: list[Tensor], like: Tensor) -> Tensor:
    return torch.cat([plane.expand(len(like), -1, *like.shape[2:]) for plane in planes], dim=1)
