"""Means, intervals and tests. Excerpts of one recording are alike, so the recording is the unit."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from scipy.stats import wilcoxon

from wavemend.evaluation.results import Results, Row

# Enough to leave 50 draws beyond each end of a 95 % interval.
_BOOTSTRAP_DRAWS = 2000


class Metric(NamedTuple):
    title: str
    unit: str
    higher_is_better: bool

    @property
    def heading(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title


METRICS = {
    "snr": Metric("SNR", "dB", True),
    "snr_missing": Metric("missing SNR", "dB", True),
    "snr_gain": Metric("SNR gain", "dB", True),
    "gap_sdr": Metric("gap SDR", "dB", True),
    "lsd": Metric("LSD", "", False),
    "mos": Metric("MOS", "", True),
    "peaq": Metric("PEAQ", "ODG", True),
    "pesq": Metric("PESQ", "", True),
    "wer": Metric("WER", "%", False),
    "fad": Metric("FAD", "", False),
    "fad_whisper": Metric("FAD-Whisper", "", False),
    "fd_mel": Metric("FD-mel", "", False),
}


@dataclass(frozen=True)
class Summary:
    """The mean of `count` items, beside `failures` more that have no score.

    `low` and `high` bound its 95 % interval. They are NaN with fewer than two recordings and for
    a Fréchet distance, and so is `mean` if every item failed.
    """

    method: str
    condition: str
    value: float
    metric: str
    mean: float
    low: float
    high: float
    count: int
    failures: int


@dataclass(frozen=True)
class PairedTest:
    """A two-sided Wilcoxon signed-rank test on each recording's mean of `method` − `other`.

    It uses the `items` that both have scores for. `p_holm` is corrected for all the pairs of one
    condition and metric.
    """

    condition: str
    metric: str
    method: str
    other: str
    difference: float
    items: int
    recordings: int
    p: float
    p_holm: float


def summarise(results: Results) -> list[Summary]:
    """One summary for each condition, method and metric, the Fréchet distances included."""
    summaries, metrics = [], results.metrics
    for condition, method in product(results.conditions, results.methods):
        if not (rows := results.select(method, condition)):
            continue
        estimates = {metric: _estimate(rows, metric) for metric in metrics}
        for metric, score in results.set_scores.get(method, {}).get(condition, {}).items():
            estimates[metric] = score, math.nan, math.nan, sum(not row.error for row in rows)
        summaries += [
            Summary(method, condition, rows[0].value, metric, *estimate, len(rows) - estimate[-1])
            for metric, estimate in estimates.items()
        ]
    return summaries


def paired_tests(results: Results) -> list[PairedTest]:
    """Every pair of methods, in each condition and by each metric."""
    tests = []
    for condition, metric in product(results.conditions, results.metrics):
        rows = {method: results.select(method, condition) for method in results.methods}
        pairs = {
            (method, other): groups
            for method, other in combinations(rows, 2)
            if (groups := _differences(rows[method], rows[other], metric))
        }
        ps = [signed_rank_p([float(np.mean(g)) for g in groups]) for groups in pairs.values()]
        for (pair, groups), p, corrected in zip(pairs.items(), ps, holm(ps), strict=True):
            each = np.concatenate(groups)
            sizes = len(each), len(groups)
            tests.append(
                PairedTest(condition, metric, *pair, float(each.mean()), *sizes, p, corrected)
            )
    return tests


def signed_rank_p(differences: Sequence[float]) -> float:
    """The two-sided p-value of Wilcoxon's test, which leaves out the zeros."""
    nonzero = [difference for difference in differences if difference]
    return float(wilcoxon(nonzero).pvalue) if len(nonzero) > 1 else 1.0


def holm(ps: Sequence[float]) -> list[float]:
    """Holm's step-down correction of a family of p-values."""
    order, corrected = np.argsort(ps), np.empty(len(ps))
    corrected[order] = np.maximum.accumulate(np.sort(ps) * np.arange(len(ps), 0, -1))
    return corrected.clip(max=1).tolist()


def _estimate(rows: Sequence[Row], metric: str) -> tuple[float, float, float, int]:
    """The mean over items, its percentile bootstrap interval over recordings, and the count."""
    groups = _group_by_recording(
        (row.recording, row.scores[metric]) for row in rows if metric in row.scores
    )
    sums, sizes = np.array([sum(group) for group in groups]), np.array(list(map(len, groups)))
    mean = float(sums.sum() / sizes.sum()) if groups else math.nan
    if len(groups) < 2:
        return mean, math.nan, math.nan, int(sizes.sum())
    drawn = np.random.default_rng(0).integers(len(groups), size=(_BOOTSTRAP_DRAWS, len(groups)))
    low, high = np.percentile(sums[drawn].sum(axis=1) / sizes[drawn].sum(axis=1), [2.5, 97.5])
    return mean, float(low), float(high), int(sizes.sum())


def _differences(rows: Sequence[Row], others: Sequence[Row], metric: str) -> list[list[float]]:
    theirs = {row.item: row.scores[metric] for row in others if metric in row.scores}
    return _group_by_recording(
        (row.recording, row.scores[metric] - theirs[row.item])
        for row in rows
        if metric in row.scores and row.item in theirs
    )


def _group_by_recording(scores: Iterable[tuple[str, float]]) -> list[list[float]]:
    groups = defaultdict(list)
    for recording, score in scores:
        groups[recording].append(score)
    return list(groups.values())
