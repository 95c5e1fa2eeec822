"""Tasks that leave the recording in the marked stretches: a sound on top, and a dip."""

import torch

from wavemend.data.damage.dips import dim
from wavemend.data.damage.intruders import INTRUDERS
from wavemend.errors import WavemendError
from wavemend.evaluation.tasks import Axis, Inpaint, Task, numpy_generator
from wavemend.observation import Damage, Observation, Recording
from wavemend.options import require_between, require_choice
from wavemend.spans import Span


class Added(Task):
    """Evenly spaced sounds on top of every channel. The method is told where they are."""

    kind = Damage.ADDED
    axis = Axis("level_db", "level of the added sound (dB)", "dB")

    def __init__(self, *, sound: str, level_db: float, gap_ms: float, gaps: int) -> None:
        require_choice([*INTRUDERS, "any"], sound=sound)
        require_between(-60, 60, level_db=level_db)
        self.sounds = list(INTRUDERS) if sound == "any" else [sound]
        self.level_db, self.gap_ms = level_db, gap_ms
        self.times = Inpaint(gap_ms=gap_ms, gaps=gaps)

    def damage(self, clean: Recording, excerpt: Span, generator: torch.Generator) -> Observation:
        level = clean.audio[:, excerpt.slice].square().mean().sqrt() * 10 ** (self.level_db / 20)
        if not level:
            raise WavemendError(f"an excerpt of {clean.name} is silent, so a sound has no level")
        marked, random = self.times.damage(clean, excerpt, generator), numpy_generator(generator)
        audio = clean.audio.clone()
        for mark in marked.gaps():
            sound = INTRUDERS[random.choice(self.sounds)](mark.length, clean.rate, random)
            audio[:, mark.slice] += level * torch.from_numpy(sound).to(audio)
        return Observation(audio, clean.rate, marked.missing, alteration=self.kind)


class Dimmed(Task):
    """Evenly spaced dips in every channel. The method is told where they are."""

    kind = Damage.DIMMED
    axis = Axis("depth_db", "depth of the dip (dB)", "dB")

    def __init__(self, *, depth_db: float, gap_ms: float, gaps: int) -> None:
        require_between(0, 80, depth_db=depth_db)
        self.depth_db, self.gap_ms = depth_db, gap_ms
        self.times = Inpaint(gap_ms=gap_ms, gaps=gaps)

    def damage(self, clean: Recording, excerpt: Span, generator: torch.Generator) -> Observation:
        marked, random = self.times.damage(clean, excerpt, generator), numpy_generator(generator)
        audio = clean.audio.clone()
        for mark in marked.gaps():
            part = clean.audio[:, mark.slice].double().numpy(force=True)
            dimmed = dim(part, clean.rate, random, depth_db=self.depth_db)
            audio[:, mark.slice] = torch.from_numpy(dimmed).to(audio)
        return Observation(audio, clean.rate, marked.missing, alteration=self.kind)
