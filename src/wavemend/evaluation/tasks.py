"""What a task is, and the two that papers use most. data/damage/ makes the damage."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np
import torch
from torch import Tensor

from wavemend.data.damage.clipping import level_for_sdr
from wavemend.data.damage.gaps import space_evenly
from wavemend.errors import WavemendError
from wavemend.observation import Damage, Observation, Recording
from wavemend.options import require_positive
from wavemend.spans import Span


class Axis(NamedTuple):
    """The option that sets how bad a task's damage is, and how tables and plots name it."""

    option: str
    title: str
    unit: str


class Task(ABC):
    """Damages one excerpt of a recording, and leaves the audio around it as context.

    Attributes:
        gap_ms: The gap length that methods choose their context by.
        fixed_context: For damage that depends on the audio around the excerpt, the seconds on
            each side that it is always made with. No method of an evaluation gets more.
    """

    kind: ClassVar[Damage]
    axis: ClassVar[Axis]
    fixed_context: ClassVar[float | None] = None
    gap_ms: float = 0.0

    @abstractmethod
    def damage(self, clean: Recording, excerpt: Span, generator: torch.Generator) -> Observation:
        """What a method gets to see of `clean`."""

    def unrepaired(self, damaged: Observation, excerpt: Span, generator: torch.Generator) -> Tensor:
        """How the damaged signal sounds."""
        return damaged.unrepaired


def numpy_generator(generator: torch.Generator) -> np.random.Generator:
    return np.random.default_rng(int(torch.randint(2**31, (), generator=generator)))


class Inpaint(Task):
    """Evenly spaced gaps of one length in every channel (Moliner and Välimäki, Sec. 5)."""

    kind = Damage.GAPS
    axis = Axis("gap_ms", "gap length (ms)", "ms")

    def __init__(self, *, gap_ms: float, gaps: int) -> None:
        require_positive(gap_ms=gap_ms, gaps=gaps)
        self.gap_ms, self.gaps = gap_ms, int(gaps)

    def damage(self, clean: Recording, excerpt: Span, generator: torch.Generator) -> Observation:
        length = max(1, round(self.gap_ms * clean.rate / 1000))
        if length >= excerpt.length / (self.gaps + 1) * (2 if self.gaps == 1 else 1):
            raise WavemendError(
                f"{self.gaps} × {self.gap_ms:g} ms of gaps do not fit apart in "
                f"{excerpt.length / clean.rate:.2f} s; lower gaps or gap_ms, or raise seconds"
            )
        gaps = space_evenly(excerpt, self.gaps, length)
        return Observation.with_gaps(clean.audio, clean.rate, gaps)


class Declip(Task):
    """Symmetric clipping at the level that gives the excerpt `input_sdr` (Záviška et al., 2021)."""

    kind = Damage.CLIPPING
    axis = Axis("input_sdr", "input SDR (dB)", "dB")

    def __init__(self, *, input_sdr: float) -> None:
        require_positive(input_sdr=input_sdr)
        self.input_sdr = input_sdr

    def damage(self, clean: Recording, excerpt: Span, generator: torch.Generator) -> Observation:
        audio = clean.audio[:, excerpt.slice]
        if not audio.any():
            raise WavemendError(f"an excerpt of {clean.name} is silent, so it cannot be clipped")
        level = level_for_sdr(audio, self.input_sdr)
        return Observation.with_clipping(clean.audio, clean.rate, -level, level)
