"""The A-SPAIN iteration (Mokrý, Záviška, Rajmic and Veselý, 2019)."""

from collections.abc import Iterator

import torch
from torch import Tensor

from wavemend.dsp.stft import power
from wavemend.methods.spain.gabor import Gabor


def sparse_fill(
    signals: Tensor, missing: Tensor, dictionary: Gabor, *, growth: float, tolerance: float
) -> Tensor:
    """Fill each row of `signals` (batch, samples) so that its analysis A x is sparse.

    This is ADMM on ||A x - z|| with k coefficients in each frame of z, for k in `sparsities`:

        z = H_k(A x + u);   x = A^+(z - u) on the missing samples;   u = u + A x - z

    A row stops once ||A x - z||, as an RMS over its frames, is within `tolerance`, or else gives
    the x that came nearest. Given the supports and that choice, the result is linear in `signals`.
    """
    best = signals.clone()
    least = signals.new_full((len(signals),), torch.inf)
    rows = torch.arange(len(signals), device=signals.device)
    spectra = dictionary.analyse(signals)
    dual = torch.zeros_like(spectra)
    for count in sparsities(spectra.shape[-1], growth):
        sparse = keep_largest(spectra + dual, count)
        misfit = _energy(spectra - sparse).sum(-1).mean(-1).sqrt()
        nearer = misfit < least[rows]
        best[rows[nearer]], least[rows[nearer]] = signals[nearer], misfit[nearer]
        unfinished = misfit > tolerance
        if not unfinished.any():
            break
        target = sparse - dual
        if not unfinished.all():
            rows, signals, missing, target = (
                each[unfinished] for each in (rows, signals, missing, target)
            )
        signals = torch.where(missing, dictionary.synthesise(target), signals)
        spectra = dictionary.analyse(signals)
        dual = spectra - target
    return best


def sparsities(bins: int, growth: float) -> Iterator[int]:
    """From 1 to `bins`, rising by the share `growth` and by at least one, as the paper does."""
    count = 1
    while count < bins:
        yield count
        count += max(1, int(min(growth * count, bins)))
    yield bins


def keep_largest(spectra: Tensor, count: int) -> Tensor:
    """H_k: zero all but the `count` strongest bins of each one-sided spectrum."""
    support = _energy(spectra).topk(count, sorted=False).indices
    # A mask, unlike `gather`, spares autograd from keeping every iteration's spectra.
    kept = torch.zeros_like(spectra, dtype=torch.bool).scatter_(-1, support, True)
    return torch.where(kept, spectra, 0)


@torch.no_grad()
def _energy(spectra: Tensor) -> Tensor:
    """The energy in each bin and in its conjugate, which the first and last bins lack."""
    energy = power(spectra)
    energy[..., 1:-1] *= 2
    return energy
