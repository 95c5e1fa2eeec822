"""Generated transfers of one recording."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import torch

from wavemend.data.damage.clicks import add_clicks, decaying_noise
from wavemend.data.damage.wow import warp_time
from wavemend.dsp.compiled import Array
from wavemend.dsp.sinc import read_at
from wavemend.errors import WavemendError
from wavemend.evaluation.tasks import Axis, Task, numpy_generator
from wavemend.observation import Damage, Observation, Recording
from wavemend.spans import Span

_CLICK_MS, _SCRATCH_MS = (0.1, 2.0), (5.0, 30.0)


@dataclass(frozen=True, kw_only=True)
class Copies(Task):
    """Copies with their own hiss, clicks and scratches; all but the first are warped and scaled."""

    kind = Damage.COPIES
    axis = Axis("copies", "number of copies", "copies")
    fixed_context = 1.5

    copies: int
    offset_seconds: float
    speed_percent: float
    wow_percent: float
    hiss_db: float
    clicks_per_second: float
    scratches_per_second: float

    def __post_init__(self) -> None:
        if not isinstance(self.copies, int) or self.copies < 2:
            raise WavemendError(f"copies must be a whole number from 2, not {self.copies!r}")
        if min(self.clicks_per_second, self.scratches_per_second) < 0:
            raise WavemendError("clicks_per_second and scratches_per_second cannot be negative")

    def damage(self, clean: Recording, excerpt: Span, generator: torch.Generator) -> Observation:
        random = numpy_generator(generator)
        level = float(clean.audio[:, excerpt.slice].std())

        def add_wear(audio: torch.Tensor) -> torch.Tensor:
            noise = [self._noise(len(row), clean.rate, random) for row in audio]
            return audio + level * audio.new_tensor(np.stack(noise))

        first, others = add_wear(clean.audio), []
        for number in range(2, self.copies + 1):
            played = read_at(clean.audio, self._positions(first.shape[1], clean.rate, random))
            gain = random.choice([-1, 1]) * random.uniform(0.5, 1.5)
            others.append(Recording(gain * add_wear(played), clean.rate, f"copy {number}"))
        nothing = torch.zeros_like(first, dtype=torch.bool)
        return Observation(first, clean.rate, nothing, copies=tuple(others))

    def _positions(self, length: int, rate: int, random: np.random.Generator) -> Array:
        offset, speed, phase = random.uniform(-1, 1, 3)
        speed *= self.speed_percent
        warp = warp_time(
            length, rate, speed_percent=speed, wow_percent=self.wow_percent, phase=phase
        )
        return offset * self.offset_seconds * rate + warp

    def _noise(self, length: int, rate: int, random: np.random.Generator) -> Array:
        """Hiss and decaying bursts, for music of unit power."""
        noise = 10 ** (self.hiss_db / 20) * random.standard_normal(length)
        kinds = (self.clicks_per_second, _CLICK_MS), (self.scratches_per_second, _SCRATCH_MS)
        for per_second, ms in kinds:
            count, shape = round(per_second * length / rate), partial(decaying_noise, ms=ms)
            add_clicks(noise, rate, random, count=count, spread=0.7, centre=0.5, shape=shape)
        return noise
