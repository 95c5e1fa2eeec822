"""What the conditional model is shown: gaps of every length, alone and in bursts, at any rate."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.signal import lfilter
from torch import Tensor
from torch.utils.data import Dataset

from wavemend.data.corpus import Track
from wavemend.data.segments import Segments
from wavemend.diffusion.conditional.context import Context, draft_window
from wavemend.diffusion.conditional.denoiser import SIGMA_PRIOR, ConditionalDenoiser
from wavemend.diffusion.schedule import noise_level
from wavemend.spans import Span

_SEARCH_WINDOWS = 5  # Lengths of the model's window, on each side of it, that matches come from.
_LISTENING_RMS = 0.063
_LOW_RATES = (8000, 16_000, 22_050, 32_000)
# The shares of the items that are each of these.
_AT_PRIOR = 0.4  # The first step of sampling decides the most.
_AT_LOW_RATE = 0.08
_WITH_HISS = 0.3  # Studio speech and synthesised music have none, and real recordings do.
_SHORT = 0.3
_ONE_SIDED = 0.12  # Part of a longer gap, or at an end of the recording.
_IN_BURSTS = 0.2  # And all the short ones.


class GapItem(NamedTuple):
    """The arguments of `ConditionalDenoiser.loss`."""

    residual: Tensor
    sigma: Tensor
    noise: Tensor
    context: Context

    @property
    def clip(self) -> Tensor:
        """The clean window, at a level to listen to."""
        return _LISTENING_RMS * (self.context.guesses[0] + self.residual)


class GapItems(Dataset[GapItem]):
    """An endless sequence, each a pure function of the seed and its index.

    `levels` holds the keywords of `noise_level`.
    """

    def __init__(
        self,
        tracks: Sequence[Track],
        model: ConditionalDenoiser,
        *,
        levels: dict[str, float],
        seed: int,
    ) -> None:
        length = (2 * _SEARCH_WINDOWS + 1) * model.length
        self.segments = Segments(tracks, rate=model.rate, length=length, rms=None)
        self.sizes = {"model_rate": model.rate, "length": model.length, "order": model.order}
        self.levels = levels
        self.seed = seed

    def __getitem__(self, index: int) -> GapItem:
        rng = np.random.default_rng([self.seed, index])
        highest = rng.choice(_LOW_RATES) if rng.random() < _AT_LOW_RATE else np.inf
        clean, rate = self.segments.draw_at(rng, lambda own: int(min(own, highest)))
        if rng.random() < _WITH_HISS:
            clean = clean + clean.std() * _draw_hiss(len(clean), rng)
        gap, missing = _draw_gaps(len(clean), len(clean) // (2 * _SEARCH_WINDOWS + 1), rng)
        heard = clean * torch.from_numpy(~missing)
        window = draft_window(heard, missing, gap, rate, **self.sizes)
        # After digital silence there is no level to draw at, and the method leaves such a gap.
        truth = clean[window.span.slice] if window.level > 0 else window.draft
        sigma = noise_level(torch.tensor(rng.random()), **self.levels)
        if rng.random() < _AT_PRIOR:
            sigma = torch.tensor(SIGMA_PRIOR)
        noise = torch.from_numpy(rng.standard_normal(self.sizes["length"], dtype=np.float32))
        return GapItem(window.residual_of(truth), sigma, noise, window.context)


def _draw_hiss(length: int, rng: np.random.Generator) -> Tensor:
    """From white to brown, and from 20 to 70 dB down."""
    pole = 1 - 10 ** rng.uniform(-2.5, 0)
    gain = 10 ** rng.uniform(-3.5, -1) * np.sqrt(1 - pole**2)
    white = rng.standard_normal(length, dtype=np.float32)
    return torch.from_numpy(lfilter([gain], [1, -pole], white)).float()


def _draw_gaps(total: int, window: int, rng: np.random.Generator) -> tuple[Span, NDArray[np.bool_]]:
    """The gap in the middle of `total` samples, and the mask of it and any others."""
    is_short = rng.random() < _SHORT
    share = np.exp(rng.uniform(np.log(0.01), np.log(0.12))) if is_short else rng.uniform(0.12, 0.5)
    length = max(1, int(share * window))
    gap = Span(0, length).shifted((total - length) // 2)
    missing = np.zeros(total, bool)
    missing[gap.slice] = True
    if is_short or rng.random() < _IN_BURSTS:
        spacing = max(length, window / 20) * np.exp(rng.uniform(np.log(3), np.log(15)))
        for start in rng.integers(total, size=int(total / spacing)):
            missing[start : start + int(length * rng.uniform(0.3, 1.5))] = True
    elif rng.random() < _ONE_SIDED / (1 - _SHORT):
        further = int(window * rng.uniform(0.2, 3))
        missing[gap.start : gap.stop + further] = True
        missing = missing[::-1].copy() if rng.random() < 0.5 else missing
        missing[gap.slice] = True
    return gap, missing
