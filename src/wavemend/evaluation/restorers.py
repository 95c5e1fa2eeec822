"""What an evaluation compares: anything that turns a damaged excerpt into audio."""

import time
from abc import ABC, abstractmethod
from dataclasses import dataclass

import torch
from torch import Tensor

from wavemend.evaluation.tasks import Task
from wavemend.evaluation.trials import Trial, View
from wavemend.methods.base import Method, Run


class Restorer(ABC):
    @abstractmethod
    def context_for(self, task: Task) -> float:
        """The seconds that it asks for on each side of the excerpt."""

    @abstractmethod
    def restore(self, trial: Trial, view: View) -> tuple[Tensor, float | None]:
        """The whole of `view` restored, and the seconds that this took, if they are known."""


class Unrepaired(Restorer):
    def context_for(self, task: Task) -> float:
        return 0.0

    def restore(self, trial: Trial, view: View) -> tuple[Tensor, float]:
        return view.unrepaired, 0.0


@dataclass(frozen=True)
class MethodRestorer(Restorer):
    method: Method
    device: torch.device

    def context_for(self, task: Task) -> float:
        return self.method.context_for(task.gap_ms / 1000)

    def restore(self, trial: Trial, view: View) -> tuple[Tensor, float]:
        # A user's method may draw from the global generator, and must not depend on the sharding.
        torch.manual_seed(trial.item.seed)
        method, observation = self.method.to(self.device), view.observation.to(self.device)
        started = time.perf_counter()
        with torch.no_grad():
            restored = method(observation, Run(trial.item.seed, needed=view.excerpt)).cpu()
        return restored, time.perf_counter() - started
