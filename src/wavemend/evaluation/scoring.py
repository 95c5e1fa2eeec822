"""The metrics that an evaluation was asked for, applied to one excerpt."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean
from typing import Any

import numpy as np
from torch import Tensor

from wavemend.errors import WavemendError
from wavemend.evaluation.items import Item
from wavemend.evaluation.metrics import lsd, mos, sdr
from wavemend.evaluation.metrics.embeddings import Embedding, load_embedding, whisper_embedding
from wavemend.evaluation.metrics.speech_quality import import_pesq, pesq
from wavemend.evaluation.metrics.whisper import Whisper
from wavemend.evaluation.metrics.word_errors import SpokenText
from wavemend.evaluation.peaq import peaq
from wavemend.evaluation.statistics import METRICS
from wavemend.evaluation.trials import View
from wavemend.observation import Damage
from wavemend.options import require_choice

# The kinds of damage that a metric is defined for, unless it is all.
_ONLY_FOR = {
    "snr_missing": {Damage.GAPS, Damage.CLIPPING, Damage.CLICKS, Damage.ADDED, Damage.DIMMED},
    "gap_sdr": {Damage.GAPS, Damage.ADDED, Damage.DIMMED},
}


@dataclass(frozen=True)
class Original:
    """An item's excerpt before the damage. Every repair of the item is scored against it."""

    item: Item
    audio: Tensor
    recogniser: Whisper | None

    @property
    def rate(self) -> int:
        return self.item.track.rate

    @cached_property
    def text(self) -> SpokenText:
        assert self.recogniser
        return SpokenText(self.recogniser, self.audio, self.rate, self.item.read_transcript())


def _snr_missing(clean: Original, restored: Tensor, damaged: View) -> float:
    """Adler et al., Eq. 26."""
    missing = damaged.observation.missing
    return sdr(clean.audio[missing], restored[missing])


def _snr_gain(clean: Original, restored: Tensor, damaged: View) -> float:
    """By Eq. 25 this is also the gain on the missing samples, if the others are kept."""
    return sdr(clean.audio, restored) - sdr(clean.audio, damaged.unrepaired)


def _gap_sdr(clean: Original, restored: Tensor, damaged: View) -> float:
    gaps = [gap.slice for gap in damaged.observation.gaps()]
    return fmean(sdr(clean.audio[:, gap], restored[:, gap]) for gap in gaps)


_OF_EXCERPTS: dict[str, Callable[[Original, Tensor, View], float]] = {
    "snr": lambda clean, restored, _: sdr(clean.audio, restored),
    "snr_missing": _snr_missing,
    "snr_gain": _snr_gain,
    "gap_sdr": _gap_sdr,
    "lsd": lambda clean, restored, _: lsd(clean.audio, restored),
    "mos": lambda clean, restored, _: mos(clean.audio, restored, clean.rate),
    "peaq": lambda clean, restored, _: peaq(clean.audio, restored, clean.rate),
    "pesq": lambda clean, restored, _: pesq(clean.audio, restored, clean.rate),
    "wer": lambda clean, restored, _: clean.text.wer(restored),
}


class Scorer:
    """Those of `metrics` that are defined for `damage`. What they need is loaded at once.

    `networks` has the options of "vggish" and "whisper". Only those that are needed are read.
    """

    def __init__(self, metrics: Sequence[str], damage: Damage, networks: Mapping[str, Any]) -> None:
        for name in metrics:
            require_choice(list(METRICS), metrics=name)
        defined = [name for name in metrics if damage in _ONLY_FOR.get(name, Damage)]
        if not defined:
            raise WavemendError(f"no metric given is defined for {damage}; add snr or lsd")
        self.undefined = [name for name in metrics if name not in defined]
        self.metrics = [name for name in defined if name in _OF_EXCERPTS]
        if "pesq" in defined:
            import_pesq()
        needs_whisper = {"fad_whisper", "wer"} & set(defined)
        self.whisper = Whisper(**networks["whisper"]) if needs_whisper else None
        self.embeddings = {
            name: self._load_embedding(name, networks)
            for name in defined
            if name not in _OF_EXCERPTS
        }

    def score(self, clean: Original, restored: Tensor, damaged: View) -> dict[str, float]:
        """All three hold the excerpt alone."""
        scores = {name: _OF_EXCERPTS[name](clean, restored, damaged) for name in self.metrics}
        for name, score in scores.items():
            if not math.isfinite(score):
                raise WavemendError(f"{name} came out as {score}")
        return scores

    def embed(self, audio: Tensor, rate: int) -> dict[str, np.ndarray]:
        return {name: embedding(audio, rate) for name, embedding in self.embeddings.items()}

    def _load_embedding(self, name: str, networks: Mapping[str, Any]) -> Embedding:
        if name == "fad":
            return load_embedding(name, **networks["vggish"])
        if name == "fad_whisper" and self.whisper:
            return whisper_embedding(self.whisper)
        return load_embedding(name, weights=None, download=False)
