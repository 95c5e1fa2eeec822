"""PESQ (ITU-T P.862), from the `pesq` package."""

import math
from statistics import fmean
from types import ModuleType

from torch import Tensor

from wavemend.errors import WavemendError
from wavemend.evaluation.metrics.extras import import_extra
from wavemend.evaluation.metrics.mono import to_mono

_NARROWBAND_RATE, _WIDEBAND_RATE = 8000, 16_000
# The C code overruns its arrays at 50 utterances. With its pause, each takes about 0.4 s or more.
_LONGEST_PIECE_SECONDS = 18


def import_pesq() -> ModuleType:
    return import_extra("pesq", extra="pesq", needed_by="the metric pesq")


def pesq(clean: Tensor, restored: Tensor, rate: int) -> float:
    """MOS-LQO of (channels, samples) speech: wideband, or narrowband at 8 kHz and below.

    Long signals are cut into equal pieces, and those with speech in `clean` are averaged.
    """
    package = import_pesq()
    if clean.shape != restored.shape or 4 * clean.shape[-1] < rate:
        raise WavemendError(
            "PESQ compares two signals of one shape and at least 0.25 s, "
            f"not {tuple(clean.shape)} and {tuple(restored.shape)} at {rate} Hz"
        )
    mode, new_rate = ("wb", _WIDEBAND_RATE) if rate > _NARROWBAND_RATE else ("nb", _NARROWBAND_RATE)
    count = math.ceil(clean.shape[-1] / rate / _LONGEST_PIECE_SECONDS)
    references = to_mono(clean, rate, new_rate).tensor_split(count)
    repairs = to_mono(restored, rate, new_rate).tensor_split(count)
    scores = []
    for reference, repair in zip(references, repairs, strict=True):
        if not reference.any():
            continue
        if not repair.any():
            raise WavemendError("PESQ cannot score silence, which it cannot bring to its level")
        try:
            scores.append(package.pesq(new_rate, reference.numpy(), repair.numpy(), mode))
        except package.NoUtterancesError:
            continue
    if not scores:
        raise WavemendError("PESQ finds no speech in the original")
    return fmean(scores)
