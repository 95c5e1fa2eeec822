"""Does `auto` know which of its repairs are good?"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from scipy.stats import spearmanr

from wavemend.evaluation.experiments.base import (
    Experiment,
    ExperimentOutput,
    ExperimentSetup,
    Table,
)
from wavemend.evaluation.metrics import sdr
from wavemend.evaluation.tasks import Inpaint
from wavemend.methods.base import Run
from wavemend.methods.registry import load_method


@dataclass(frozen=True, kw_only=True)
class Confidence(Experiment):
    """The rank correlation of the reported confidence with the true gap SDR.

    Each of `items` excerpts is searched `context_seconds` further, and has `gaps` gaps of one of
    the lengths in `gap_ms`, taken in turn.
    """

    items: int
    seconds: float
    context_seconds: float
    gaps: int
    gap_ms: Sequence[float]

    def run(self, setup: ExperimentSetup) -> Iterator[ExperimentOutput]:
        tasks = [Inpaint(gap_ms=length, gaps=self.gaps) for length in self.gap_ms]
        tracks, method = setup.corpus.tracks("test"), load_method("auto")
        items = setup.draw_items(self.items, self.seconds)
        found = []
        for index, item in enumerate(items):
            # Shifted on each pass over the tracks, so that every track meets every length.
            task = tasks[(index % len(tracks) + index // len(tracks)) % len(tasks)]
            clean, excerpt = item.load(self.context_seconds)
            observation, run = task.damage(clean, excerpt, torch.Generator()), Run(item.seed)
            restored = method(observation.to(setup.device), run).cpu()
            for note in run.notes:
                score = sdr(clean.audio[:, note.span.slice], restored[:, note.span.slice])
                found.append((task.gap_ms, note.confidence, score))
            setup.on_progress((index + 1) / len(items))
        results = np.array(found)
        groups = {f"{ms:g} ms": results[results[:, 0] == ms] for ms in np.unique(results[:, 0])}
        rows: list[list[str | float]] = [
            [name, len(group), np.median(group[:, 2]), spearmanr(group[:, 1:]).statistic]
            for name, group in (groups | {"all": results}).items()
        ]
        header = ["gaps", "count", "median SDR", "rank correlation"]
        yield Table("confidence", "Confidence against the true gap SDR", header, rows)
