"""Fusion by number of copies (Sprechmann et al., 2013)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import torch

from wavemend.evaluation.copies import Copies
from wavemend.evaluation.experiments.base import (
    Comparison,
    Curves,
    Experiment,
    ExperimentOutput,
    ExperimentSetup,
)
from wavemend.evaluation.metrics import sdr
from wavemend.methods.registry import load_method

_DOMAINS = {"signal": ["signal"], "derivative": ["derivative"], "both": ["derivative", "signal"]}


@dataclass(frozen=True, kw_only=True)
class NumberOfCopies(Experiment):
    """The first copy alone, and fused with more and more of the others, in each domain."""

    task: Copies
    items: int
    seconds: float

    def run(self, setup: ExperimentSetup) -> Iterator[ExperimentOutput]:
        items = setup.draw_items(self.items, self.seconds)
        methods = [load_method("fusion", domains=domains) for domains in _DOMAINS.values()]
        scores = np.zeros((len(items), len(methods), self.task.copies))
        for i, item in enumerate(items):
            clean, excerpt = item.load(methods[0].context_seconds)
            damaged = self.task.damage(clean, excerpt, torch.Generator().manual_seed(item.seed))
            original, first = clean.audio[:, excerpt.slice], damaged.audio[:, excerpt.slice]
            scores[i, :, 0] = sdr(original, first)
            for j, method in enumerate(methods):
                for others in range(1, self.task.copies):
                    some = replace(damaged, copies=damaged.copies[:others]).to(setup.device)
                    fused = method(some).cpu()[:, excerpt.slice]
                    scores[i, j, others] = sdr(original, fused)
                setup.on_progress((i + (j + 1) / len(methods)) / len(items))
        lines = dict(zip(_DOMAINS, scores.mean(axis=0).tolist(), strict=True))
        counts = range(1, self.task.copies + 1)
        yield Curves("copies", "Fusion by number of copies", "copies", "SDR (dB)", counts, lines)
        signals = {"original": original, "first copy": first, "fused": fused}
        yield Comparison("example", "The last excerpt, from all copies", signals, clean.rate, [])
