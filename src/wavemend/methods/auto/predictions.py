"""The autoregressive candidates."""

import numpy as np
import torch
from torch import Tensor

from wavemend.dsp.ar.bridge import bridge
from wavemend.dsp.ar.extrapolation import extrapolate
from wavemend.dsp.compiled import Mask
from wavemend.dsp.slices import cut, replace_hole
from wavemend.methods.auto.batch import Batch, Candidate
from wavemend.methods.autoregressive import scale_to_rate
from wavemend.methods.exemplar.continuation import HIGHEST_ORDER, Continuation, continue_across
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
_TIE = 1e-12  # of the strongest axis's power: axes that differ by less are told apart by rounding


def predict_alone(batch: Batch, draft: Tensor, fitted: Mask, model: str) -> Candidate:
    """Solve for the gap alone, and take its neighbours as the `draft` has them."""
    order, context = (scale_to_rate(size, batch.rate) for size in MODELS[model])
    sites, channels, _ = draft.shape
    part = batch.within(min(context, batch.margin))
    rows, fitted = draft[..., part].flatten(0, 1), fitted[:, part].repeat(channels, axis=0)
    orders = np.full(len(rows), min(order, HIGHEST_ORDER))
    fill, trial = bridge(rows, fitted, batch.gap.shifted(-part.start), orders, batch.trial_length)
    hole = batch.gap.shifted(-batch.framed.start)
    framed = replace_hole(cut(draft, batch.framed), hole, fill.view(sites, channels, -1))
    return Candidate(framed, trial.view(sites, channels, 2, -1))


def predict_jointly(site: Site, batch: Batch, models: list[str]) -> dict[str, Candidate]:
    """Solve for the gap and its neighbours together. `batch` holds the one site."""
    axes = principal_axes(site.audio)
    audio, guess, candidates = axes.T @ site.audio, None, {}
    for name in models:
        order, context = MODELS[name]
        start = audio if guess is None else guess
        continuation = continue_across(site, start, order=order, context=context, guess=guess)
        guess = continuation.audio if guess is None else guess
        fill, trial = cut(continuation.audio, batch.framed), _across(batch, continuation)
        candidates[name] = rotate(axes[None], Candidate(fill[None], trial[None]))
    return candidates


def principal_axes(audio: Tensor) -> Tensor:
    """The eigenvectors of the channels' covariance, the strongest last.

    On these, what the channels share is predicted once, and the image stays put. `eigh`'s own
    gradient is NaN at a tie.
    """
    covariance = audio @ audio.mT
    powers, axes = torch.linalg.eigh(covariance.detach())
    apart = powers[..., None, :] - powers[..., None]
    apart[apart.abs() <= _TIE * powers[..., -1:, None]] = torch.inf
    # First-order perturbation: zero in value, and with the eigenvectors' derivative.
    return axes + axes @ (axes.mT @ (covariance - covariance.detach()) @ axes / apart)


def rotate(axes: Tensor, candidate: Candidate) -> Candidate:
    """From each site's principal axes back to its channels."""
    trial = (axes @ candidate.trial.flatten(2)).view(candidate.trial.shape)
    return Candidate(axes @ candidate.fill, trial)


def _across(batch: Batch, continuation: Continuation) -> Tensor:
    """Each side as the model predicts it from the other, across the whole gap."""
    beyond, trials = batch.trial_length, []
    for audio, model in zip(*continuation, strict=True):
        forward = extrapolate(audio[: batch.gap.start], model, batch.gap.length + beyond)
        backward = extrapolate(audio[batch.gap.stop :].flip(0), model, batch.gap.length + beyond)
        trials.append(torch.stack([backward[-beyond:].flip(0), forward[-beyond:]]))
    return torch.stack(trials)
