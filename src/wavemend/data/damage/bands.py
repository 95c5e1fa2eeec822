"""The loss of a band of frequencies."""

from torch import Tensor

from wavemend.diffusion.operators import SKIRT_HZ, in_box
from wavemend.dsp.edges import fade_around
from wavemend.observation import Band

_FADE_SECONDS = 0.005


def remove_band(audio: Tensor, rate: int, missing: Tensor, band: Band) -> Tensor:
    """At the samples of `missing`. The cut's soft edges lie inside, so nothing else is lost."""
    times = fade_around(~missing, _FADE_SECONDS * rate).to(audio.dtype)
    inner = Band(band.low + SKIRT_HZ if band.low else 0, band.high - SKIRT_HZ)
    return audio - in_box(audio, times, inner, rate)
