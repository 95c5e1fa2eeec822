"""Noise that keeps the stereo image of the audio around a gap."""

import torch
from torch import Tensor
from torch.nn.functional import avg_pool1d

from wavemend.dsp.ar.batched import TINY
from wavemend.dsp.stft import power

# One band has too few independent frames to tell how alike the channels are.
_POOLED_BANDS = 9
_LEAST_INDEPENDENCE = 1e-12  # of a channel's power, so that identical channels have a factor


def match_stereo_image(spectra: Tensor, weights: Tensor, noise: Tensor) -> Tensor:
    """Mix independent noises so that in each band the channels cohere as those of `spectra` do.

    Both are (channels, bands, frames), and `weights` says how much each frame of `spectra` counts.
    The mix is the Cholesky factor of the coherence matrix, so each channel keeps its power.
    """
    channels = len(spectra)
    weighted = spectra * weights.sqrt()
    unit = weighted / (power(weighted).sum(-1, keepdim=True) + TINY).sqrt()
    coherence = torch.einsum("cbt,dbt->cdb", unit, unit.conj())
    pooled = [
        avg_pool1d(part, _POOLED_BANDS, 1, _POOLED_BANDS // 2, count_include_pad=False)
        for part in (coherence.real, coherence.imag)
    ]
    coherence = torch.complex(*pooled).permute(2, 0, 1)
    ridge = _LEAST_INDEPENDENCE * torch.eye(channels, dtype=weights.dtype, device=weights.device)
    return torch.einsum("bcd,dbt->cbt", torch.linalg.cholesky(coherence + ridge), noise)
