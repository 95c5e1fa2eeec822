"""Does `auto` know which of its repairs are good?"""

from collections.abc import Iterator, Sequence

import numpy as np
import torch
from scipy.stats import spearmanr

from wavemend.evaluation.experiments.base import (
    Experiment,
    ExperimentOutput,
    ExperimentSetup,
    Table,
)
from wavemend.evaluation.items import draw_items
from wavemend.evaluation.metrics import sdr
from wavemend.evaluation.tasks import Inpaint
from wavemend.methods.base import Run
from wavemend.methods.registry import load_method


class Confidence(Experiment):
    """The rank correlation of the reported confidence with the true gap SDR.

    Each of `items` excerpts is searched `context_seconds` further, and has `gaps` gaps of one of
    the lengths in `gap_ms`, taken in turn.
    """

    def __init__(
        self,
        *,
        items: int,
        seconds: float,
        context_seconds: float,
        gaps: int,
        gap_ms: Sequence[float],
    ) -> None:
        self.items, self.seconds, self.context_seconds = items, seconds, context_seconds
        self.tasks = [Inpaint(gap_ms=length, gaps=gaps) for length in gap_ms]

    def run(self, setup: ExperimentSetup) -> Iterator[ExperimentOutput]:
        tracks, method = setup.corpus.tracks("test"), load_method("auto")
        items = draw_items(tracks, count=self.items, seconds=self.seconds, seed=setup.seed)
        found = []
        for index, item in enumerate(items):
            # Shifted on each pass over the tracks, so that every track meets every length.
            task = self.tasks[(index % len(tracks) + index // len(tracks)) % len(self.tasks)]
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
            [
                name,
                len(group),
                float(np.median(group[:, 2])),
                float(spearmanr(group[:, 1:]).statistic),
            ]
            for name, group in (groups | {"all": results}).items()
        ]
        header = ["gaps", "count", "median SDR", "rank correlation"]
        yield Table("confidence", "Confidence against the true gap SDR", header, rows)
