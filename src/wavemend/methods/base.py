"""The interface of every method."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import ClassVar

import torch
from torch import Tensor, nn

from wavemend.errors import WavemendError
from wavemend.observation import Damage, Observation
from wavemend.progress import OnProgress
from wavemend.spans import Span


@dataclass(frozen=True)
class Note:
    """What a method has to say about one repair.

    Attributes:
        span: Where the repair is, in samples of the observation.
        channels: The channels it concerns.
        used: What filled it, in a few words.
        confidence: From 0 to 1, if the method can tell.
        warning: Why the user should listen to it, if there is a reason.
    """

    span: Span
    channels: tuple[int, ...]
    used: str
    confidence: float | None = None
    warning: str | None = None


@dataclass(frozen=True)
class Insertion:
    """Audio, (channels, samples), that was lost without a hole, just before sample `at`.

    A method's result never includes it. `source` says where it was found.
    """

    at: int
    audio: Tensor
    source: str


@dataclass
class Run:
    """One call of a method: its seed, who watches its progress, and the notes it leaves.

    If `needed` is given, the caller uses only that stretch, and other damage may be left as it is.
    """

    seed: int = 0
    on_progress: OnProgress | None = None
    notes: list[Note] = field(default_factory=list)
    needed: Span | None = None
    insertions: list[Insertion] = field(default_factory=list)

    def needs(self, span: Span) -> bool:
        return self.needed is None or (
            span.start < self.needed.stop and self.needed.start < span.stop
        )

    def progress(self, done: float, total: float) -> None:
        if self.on_progress:
            self.on_progress(done / total)

    def generator(self) -> torch.Generator:
        """A fresh generator on the CPU, so that a seed draws the same numbers for any device."""
        return torch.Generator().manual_seed(self.seed)


class Method(nn.Module, ABC):
    """Maps an observation to restored audio. Subclasses implement `estimate`.

    Attributes:
        handles: The kinds of damage that `estimate` can be given.
        keeps_intact: Whether the result is the input wherever no sample is missing.
        takes_references: Whether it borrows from the observation's other recordings.
        is_thread_safe: Whether several windows of a recording may be given to it at once.
    """

    handles: ClassVar[frozenset[Damage]] = frozenset({Damage.GAPS})
    keeps_intact: bool = True
    takes_references: bool = False
    is_thread_safe: bool = False

    @property
    @abstractmethod
    def context_seconds(self) -> float:
        """How much audio is read on each side of the damage; infinite for the whole recording."""

    def context_for(self, gap_seconds: float) -> float:
        """The same, for a method that reads less than that around short gaps."""
        return self.context_seconds

    def accepts(self, damage: Damage) -> bool:
        """What it handles, and clicks as well if it can fill them as gaps and keep the rest."""
        as_gaps = damage is Damage.CLICKS and Damage.GAPS in self.handles and self.keeps_intact
        return as_gaps or damage in self.handles

    def require(self, damage: Damage, name: str) -> None:
        """Refuse damage that it does not accept. The message calls the method `name`."""
        if not self.accepts(damage):
            handled = " and ".join(sorted(self.handles))
            raise WavemendError(f"{name} cannot restore {damage}; it handles {handled}")

    @abstractmethod
    def estimate(self, observation: Observation, run: Run) -> Tensor:
        """The restored audio, (channels, samples), in any floating-point type."""

    def forward(self, observation: Observation, run: Run | None = None) -> Tensor:
        """Restore `observation`; the result has its type and device, and keeps to its bounds."""
        self.require(observation.damage, type(self).__name__)
        if observation.damage not in self.handles:
            observation = replace(observation, clicks=False)
        if observation.damage is not Damage.COPIES:
            if not observation.missing.any():
                return observation.audio
            if observation.missing.all() and observation.damage in (Damage.GAPS, Damage.CLICKS):
                raise WavemendError("no intact audio is left to repair from; mark less as missing")
        restored = self.estimate(observation, run or Run()).to(observation.audio.dtype)
        if observation.bounds:
            limited = restored.clamp(*observation.bounds)
            restored = torch.where(observation.missing, limited, restored)
        if not self.keeps_intact:
            return restored
        return torch.where(observation.missing, restored, observation.audio)
