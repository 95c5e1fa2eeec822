"""What an evaluation logs to W&B."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import astuple, fields
from pathlib import Path
from typing import Any

import wandb
from wandb.plot.custom_chart import CustomChart

from wavemend.errors import warn_caller
from wavemend.evaluation.results import Results
from wavemend.evaluation.statistics import METRICS, PairedTest, Summary
from wavemend.report.evaluation.curves import Lines, lines_by_metric
from wavemend.report.evaluation.examples import Example
from wavemend.report.wandb_run import staging_in, wandb_logger

JOB_TYPE = "eval"
_FAILURE_COLUMNS = ("method", "condition", "item", "recording", "error")


def log_evaluation(
    results: Results, options: Mapping[str, Any], panels: Callable[[], dict[str, Any]]
) -> None:
    """Log `panels()` in a run of its own, started with the logger's `options`."""
    exit_code = 1
    try:
        run = wandb_logger(**options, save_dir=str(results.folder), job_type=JOB_TYPE).experiment
        if not run.disabled:
            run.config.update(
                results.config | {"provenance": results.provenance}, allow_val_change=True
            )
            with staging_in(results.folder):
                run.log(panels())
        exit_code = 0
    except wandb.Error as error:
        warn_caller(f"the results are saved, but not in W&B ({error}); try logger.mode=offline")
    finally:
        wandb.finish(exit_code)  # Or the next job of a multirun would log into this run.


def evaluation_panels(
    results: Results,
    summaries: Sequence[Summary],
    tests: Sequence[PairedTest],
    plots: Mapping[str, Path],
    examples: Sequence[Example],
) -> dict[str, Any]:
    """Everything to log, by its key."""
    panels: dict[str, Any] = {
        "eval/summary": _table([f.name for f in fields(Summary)], map(astuple, summaries)),
        "eval/tests": _table([f.name for f in fields(PairedTest)], map(astuple, tests)),
        "eval/failures": _table(_FAILURE_COLUMNS, results.failures),
        "eval/examples": _examples_table(examples, results.metrics),
    }
    for metric, lines in lines_by_metric(summaries).items():
        panels[f"curves/{metric}"] = _chart(lines, METRICS[metric].heading, results.axis)
        panels[f"plots/{metric}"] = wandb.Image(plots[metric])
    return panels


def _chart(lines: Lines, title: str, axis: str) -> CustomChart:
    drawn = [[point for point in points if math.isfinite(point.mean)] for points in lines.values()]
    xs = [[point.value for point in points] for points in drawn]
    ys = [[point.mean for point in points] for points in drawn]
    return wandb.plot.line_series(xs, ys, keys=list(lines), title=title, xname=axis)


def _examples_table(examples: Sequence[Example], metrics: Sequence[str]) -> wandb.Table:
    columns = ["item", "recording", "condition", "method", "audio", "spectrogram", *metrics]
    rows = [
        (
            *(example.item, example.recording, example.condition, clip.name),
            wandb.Audio(clip.signal, example.rate),
            wandb.Image(clip.picture, file_type="jpg"),
            *map(clip.scores.get, metrics),
        )
        for example in examples
        for clip in example.clips
    ]
    return _table(columns, rows)


def _table(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> wandb.Table:
    """JSON has no NaN, so a missing figure is an empty cell."""
    data = [[None if isinstance(c, float) and math.isnan(c) else c for c in row] for row in rows]
    return wandb.Table(columns=list(columns), data=data)
