"""Tasks that take a band of frequencies out of a recording."""

import math

import torch

from wavemend.data.damage.bands import remove_band
from wavemend.diffusion.operators import SKIRT_HZ
from wavemend.errors import WavemendError
from wavemend.evaluation.tasks import Axis, Inpaint, Task
from wavemend.observation import Band, Damage, Observation, Recording
from wavemend.options import require_positive
from wavemend.spans import Span

# More than the window of the largest model.
_CONTEXT_SECONDS = 10.0


class Bandwidth(Task):
    """Everything above `cutoff_hz` is lost, from the context too."""

    kind = Damage.BAND
    axis = Axis("cutoff_hz", "cutoff (Hz)", "Hz")
    fixed_context = _CONTEXT_SECONDS

    def __init__(self, *, cutoff_hz: float) -> None:
        require_positive(cutoff_hz=cutoff_hz)
        self.band = Band(cutoff_hz, math.inf)

    def damage(self, clean: Recording, excerpt: Span, generator: torch.Generator) -> Observation:
        return _observe(clean, torch.ones_like(clean.audio, dtype=torch.bool), self.band)


class Spectral(Task):
    """Evenly spaced time-frequency boxes are lost, as when a cough or a beep is cut out."""

    kind = Damage.BAND
    axis = Inpaint.axis
    fixed_context = _CONTEXT_SECONDS

    def __init__(self, *, gap_ms: float, gaps: int, low_hz: float, high_hz: float) -> None:
        if low_hz != 0:
            require_positive(low_hz=low_hz)
        require_positive(high_hz=high_hz)
        if high_hz - low_hz <= 2 * SKIRT_HZ:
            raise WavemendError(f"high_hz must be more than {2 * SKIRT_HZ:g} above low_hz")
        self.times, self.band = Inpaint(gap_ms=gap_ms, gaps=gaps), Band(low_hz, high_hz)

    def damage(self, clean: Recording, excerpt: Span, generator: torch.Generator) -> Observation:
        return _observe(clean, self.times.damage(clean, excerpt, generator).missing, self.band)


def _observe(clean: Recording, missing: torch.Tensor, band: Band) -> Observation:
    audio = remove_band(clean.audio, clean.rate, missing, band)
    return Observation(audio, clean.rate, missing, band=band)
