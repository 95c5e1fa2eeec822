"""The interface of an experiment, and the kinds of output that it can have."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Tensor

from wavemend.data.corpus import Corpus
from wavemend.evaluation.items import Item, draw_items
from wavemend.progress import OnProgress
from wavemend.spans import Span


@dataclass(frozen=True)
class ExperimentOutput:
    """`name` is the stem of the files that it is saved in."""

    name: str
    title: str


@dataclass(frozen=True)
class Table(ExperimentOutput):
    header: Sequence[str]
    rows: Sequence[Sequence[str | float]]


@dataclass(frozen=True)
class Curves(ExperimentOutput):
    """Named lines over one horizontal axis; shown as a plot and as a table."""

    x_label: str
    y_label: str
    x: Sequence[float]
    lines: Mapping[str, Sequence[float]]
    log_x: bool = False

    def table(self) -> Table:
        rows: list[list[str | float]] = [[name, *values] for name, values in self.lines.items()]
        header = [self.x_label, *(f"{x:g}" for x in self.x)]
        return Table(self.name, f"{self.title}: {self.y_label}", header, rows)


@dataclass(frozen=True)
class Comparison(ExperimentOutput):
    """Versions of one signal, each (channels, samples), to look at and listen to."""

    signals: Mapping[str, Tensor]
    rate: int
    gaps: Sequence[Span]


@dataclass(frozen=True)
class ExperimentSetup:
    """What an experiment runs on. `on_progress` takes the fraction that is done."""

    corpus: Corpus
    seed: int
    device: torch.device
    on_progress: OnProgress

    def draw_items(self, count: int, seconds: float) -> list[Item]:
        return draw_items(self.corpus.tracks("test"), count=count, seconds=seconds, seed=self.seed)


class Experiment(ABC):
    reads_corpus: ClassVar[bool] = True

    @abstractmethod
    def run(self, setup: ExperimentSetup) -> Iterator[ExperimentOutput]: ...
