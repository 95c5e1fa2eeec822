"""Two ways to find a signal that is socially sparse and lies within bounds.

In the formulas, P clamps to the bounds, and D shrinks the spectra by each threshold in turn.
"""

from collections.abc import Callable, Iterable

import torch
from torch import Tensor
from torch.nn.functional import max_pool1d, pad
from torch.utils.checkpoint import checkpoint

from wavemend.dsp.stft import istft, stft
from wavemend.methods.social.shrinkage import mid_and_side, shrink_in_place, tight_windows
from wavemend.observation import Bounds

Denoiser = Callable[[Tensor, float], Tensor]
Solver = Callable[[Denoiser, Bounds, Iterable[float]], Tensor]

# Blocks that a clipped one depends on: one through its frames, one more through their neighbours.
REACH = 2
_SPLITTING_MOMENTUM = 0.5
_DESCENT_MOMENTUM = 0.95


def splitting(denoise: Denoiser, bounds: Bounds, thresholds: Iterable[float]) -> Tensor:
    """Douglas-Rachford with momentum: s ← s + D(2 P(s) - s) - P(s). The result is P(s)."""
    state = previous = nearest_to_zero(bounds)
    for threshold in thresholds:
        consistent = state.clamp(*bounds)
        correction = consistent - state
        current = denoise(consistent + correction, threshold) - correction
        state, previous = torch.lerp(previous, current, 1 + _SPLITTING_MOMENTUM), current
    return state.clamp(*bounds)


def descent(denoise: Denoiser, bounds: Bounds, thresholds: Iterable[float]) -> Tensor:
    """Projected descent with momentum: x ← P(D(x))."""
    ahead = previous = nearest_to_zero(bounds)
    for threshold in thresholds:
        current = denoise(ahead, threshold).clamp(*bounds)
        ahead, previous = torch.lerp(previous, current, 1 + _DESCENT_MOMENTUM), current
    return previous


def solve(
    solver: Solver, bounds: Bounds, thresholds: Iterable[float], *, hop: int, paired: bool
) -> Tensor:
    """The signal, (channels, samples), for bounds that are equal wherever it is known.

    Only the blocks of `hop` samples that clipped ones depend on are transformed, end to end.
    Two `paired` channels are shrunk as mid and side.
    """
    # What lies beyond the ends is unknown: silence there would be a step to explain.
    lower, upper = _blocks(bounds.lower, hop, -torch.inf), _blocks(bounds.upper, hop, torch.inf)
    clipped = _blocks(bounds.lower != bounds.upper, hop, False).any(dim=2).any(dim=0)
    near = max_pool1d(clipped[None].float(), 2 * REACH + 1, stride=1, padding=REACH)[0].bool()
    near[[0, -1]] = True  # The end blocks come back faded, so they must be the unknown ones.
    denoise = _denoiser(hop, lower, paired=paired)
    signal = nearest_to_zero(Bounds(lower, upper))
    signal[:, near] = solver(denoise, Bounds(lower[:, near], upper[:, near]), thresholds)
    return signal.flatten(1)[:, hop : hop + bounds.lower.shape[-1]]


def _denoiser(hop: int, like: Tensor, *, paired: bool) -> Denoiser:
    analysis, synthesis = tight_windows(hop, like)

    def denoise(blocks: Tensor, threshold: float) -> Tensor:
        spectra = stft((mid_and_side(blocks) if paired else blocks).flatten(1), analysis, hop)
        sparse = istft(shrink_in_place(spectra, threshold), synthesis, hop).view_as(blocks)
        return mid_and_side(sparse) if paired else sparse

    def sparing_memory(blocks: Tensor, threshold: float) -> Tensor:
        if not blocks.requires_grad:
            return denoise(blocks, threshold)
        # Hundreds of iterations' spectra are too large to keep, so the backward pass redoes them.
        sparse: Tensor = checkpoint(denoise, blocks, threshold, use_reentrant=False)
        return sparse

    return sparing_memory


def _blocks(signal: Tensor, hop: int, beyond: float) -> Tensor:
    """(channels, blocks, hop), with a block or more of `beyond` at each end."""
    padded = pad(signal, (hop, hop + -signal.shape[-1] % hop), value=beyond)
    return padded.reshape(len(signal), -1, hop)


def nearest_to_zero(bounds: Bounds) -> Tensor:
    return torch.where(bounds.lower >= 0, bounds.lower, bounds.upper.clamp(max=0))
