"""report.html: an evaluation's tables, curves and players in one file."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from omegaconf import OmegaConf

from wavemend.evaluation.results import Results, Row
from wavemend.evaluation.statistics import METRICS, PairedTest, Summary
from wavemend.report.evaluation.examples import Example, kept_rows
from wavemend.report.markup import audio_uri, data_uri, image_uri, render

SIGNIFICANCE = 0.05
MOST_FAILURES = 200


class Cell(NamedTuple):
    text: str
    detail: str = ""
    best: bool = False
    failures: int = 0


_EMPTY = Cell("–")
# For each condition, the cells of each line.
Tables = dict[str, dict[str, list[Cell]]]


def evaluation_page(
    results: Results,
    summaries: Sequence[Summary],
    tests: Sequence[PairedTest],
    plots: Mapping[str, Path],
    examples: Sequence[Example],
) -> str:
    metrics = list(dict.fromkeys(summary.metric for summary in summaries))
    return render(
        "evaluation.html",
        results=results,
        known=METRICS,
        metrics=metrics,
        summary=_summary_tables(results, summaries, metrics),
        plots={name: data_uri(path.read_bytes(), "image/png") for name, path in plots.items()},
        tests=_test_tables(tests, results.metrics),
        significance=SIGNIFICANCE,
        failure_count=len(results.failures),
        failures=results.failures[:MOST_FAILURES],
        examples=examples,
        kept=len(kept_rows(results)),
        audio_uri=audio_uri,
        image_uri=image_uri,
        number=_number,
        provenance=[(key, _plain(value)) for key, value in results.provenance.items()],
        config=OmegaConf.to_yaml(results.config),
    )


def _summary_tables(results: Results, summaries: Sequence[Summary], metrics: list[str]) -> Tables:
    columns: dict[tuple[str, str], dict[str, Summary]] = defaultdict(dict)
    for summary in summaries:
        columns[summary.condition, summary.metric][summary.method] = summary
    return {
        condition: {
            method: [
                *(_mean_cell(columns[condition, metric], method) for metric in metrics),
                *_cost_cells(rows),
            ]
            for method in results.methods
            if (rows := results.select(method, condition))
        }
        for condition in results.conditions
    }


def _mean_cell(column: Mapping[str, Summary], method: str) -> Cell:
    """A mean over fewer items is not comparable with the others, so it is never the best."""
    if (own := column.get(method)) is None:
        return _EMPTY
    complete = [summary.mean for summary in column.values() if not summary.failures]
    pick = max if METRICS[own.metric].higher_is_better else min
    best = not own.failures and len(set(complete)) > 1 and own.mean == pick(complete)
    interval = "" if math.isnan(own.low) else f"{_number(own.low)} to {_number(own.high)}"
    return Cell(_number(own.mean), interval, best, own.failures)


def _cost_cells(rows: Sequence[Row]) -> list[Cell]:
    times = [row.seconds for row in rows if row.seconds is not None]
    return [
        Cell(_number(fmean(times))) if times else _EMPTY,
        Cell(f"{fmean(row.context_seconds for row in rows):.1f}"),
        Cell(f"{sum(not row.error for row in rows)} of {len(rows)}"),
    ]


def _test_tables(tests: Sequence[PairedTest], metrics: list[str]) -> Tables:
    tables: Tables = defaultdict(lambda: defaultdict(lambda: [_EMPTY] * len(metrics)))
    for test in tests:
        p = "p < 0.001" if test.p_holm < 0.001 else f"p = {test.p_holm:.3f}"
        line = tables[test.condition][f"{test.method} − {test.other}"]
        line[metrics.index(test.metric)] = Cell(
            _number(test.difference), f"{p}, n = {test.recordings}", test.p_holm < SIGNIFICANCE
        )
    return tables


def _number(value: float) -> str:
    if math.isnan(value):
        return _EMPTY.text
    return f"{value:z.{3 if abs(value) < 1 else 2}f}".replace("-", "−")


def _plain(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{key} {entry}" for key, entry in value.items())
    return "unknown" if value is None else str(value)
