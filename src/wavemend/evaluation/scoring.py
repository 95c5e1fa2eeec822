"""The metrics that an evaluation was asked for, applied to one excerpt."""

import math
from collections.abc import Callable, Sequence
from statistics import fmean

import numpy as np
from torch import Tensor

from wavemend.errors import WavemendError
from wavemend.evaluation.metrics import lsd, mos, sdr
from wavemend.evaluation.metrics.embeddings import load_embedding
from wavemend.evaluation.peaq import peaq
from wavemend.evaluation.statistics import METRICS
from wavemend.evaluation.trials import View
from wavemend.observation import Damage
from wavemend.options import require_choice

_OF_SETS = ("fad", "fd_mel")
# The kinds of damage that a metric is defined for, unless it is all.
_ONLY_FOR = {
    "snr_missing": {Damage.GAPS, Damage.CLIPPING, Damage.CLICKS},
    "gap_sdr": {Damage.GAPS},
}


def _snr_missing(clean: Tensor, restored: Tensor, damaged: View) -> float:
    """Adler et al., Eq. 26."""
    missing = damaged.observation.missing
    return sdr(clean[missing], restored[missing])


def _snr_gain(clean: Tensor, restored: Tensor, damaged: View) -> float:
    """By Eq. 25 this is also the gain on the missing samples, if the others are kept."""
    return sdr(clean, restored) - sdr(clean, damaged.unrepaired)


def _gap_sdr(clean: Tensor, restored: Tensor, damaged: View) -> float:
    gaps = [gap.slice for gap in damaged.observation.gaps()]
    return fmean(sdr(clean[:, gap], restored[:, gap]) for gap in gaps)


_OF_EXCERPTS: dict[str, Callable[[Tensor, Tensor, View], float]] = {
    "snr": lambda clean, restored, _: sdr(clean, restored),
    "snr_missing": _snr_missing,
    "snr_gain": _snr_gain,
    "gap_sdr": _gap_sdr,
    "lsd": lambda clean, restored, _: lsd(clean, restored),
    "mos": lambda clean, restored, damaged: mos(clean, restored, damaged.observation.rate),
    "peaq": lambda clean, restored, damaged: peaq(clean, restored, damaged.observation.rate),
}


class Scorer:
    """Those of `metrics` that are defined for `damage`. `weights` and `download` are VGGish's."""

    def __init__(
        self, metrics: Sequence[str], damage: Damage, *, weights: str | None, download: bool
    ) -> None:
        for name in metrics:
            require_choice(list(METRICS), metrics=name)
        defined = [name for name in metrics if damage in _ONLY_FOR.get(name, Damage)]
        if not defined:
            raise WavemendError(f"no metric given is defined for {damage}; add snr or lsd")
        self.metrics = [name for name in defined if name in _OF_EXCERPTS]
        self.embeddings = {
            name: load_embedding(name, weights=weights, download=download)
            for name in defined
            if name in _OF_SETS
        }

    def score(self, clean: Tensor, restored: Tensor, damaged: View) -> dict[str, float]:
        """All three hold the excerpt alone."""
        scores = {name: _OF_EXCERPTS[name](clean, restored, damaged) for name in self.metrics}
        for name, score in scores.items():
            if not math.isfinite(score):
                raise WavemendError(f"{name} came out as {score}")
        return scores

    def embed(self, audio: Tensor, rate: int) -> dict[str, np.ndarray]:
        return {name: embedding(audio, rate) for name, embedding in self.embeddings.items()}
