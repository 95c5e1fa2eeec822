"""A run's figures as CSV, JSON, Markdown and LaTeX. Names stay text in each."""

import csv
import io
import math
import re
import textwrap
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, fields
from pathlib import Path
from statistics import fmean
from typing import Any

from wavemend.atomic import write_text
from wavemend.evaluation.results import Results, Row, write_versioned
from wavemend.evaluation.statistics import METRICS, PairedTest, Summary, paired_tests, summarise

_ROW_COLUMNS = ("method", "condition", "value", "item", "recording", "start", "seconds")
_LEGEND = (
    "Means over the items that did not fail; in brackets, 95 % bootstrap intervals over "
    "recordings. Context is the audio given beyond the excerpt; time is for one item."
)
_LEGEND_COLUMNS = 100
# From the one that says most about the repair alone.
_SNRS = ("snr_missing", "snr", "gap_sdr", "snr_gain")
_SNR_NOTE = (
    "An SNR compares waveforms, so a fill that sounds right but is out of phase scores below "
    "silence. Beyond short gaps, judge by the other metrics."
)
_LATEX = {sign: "\\" + sign for sign in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After a line break or a rule, LaTeX would read these as its arguments.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}


def save_tables(results: Results, *, one_snr: bool = False) -> str:
    """Write every table into the folder of `results`, and return the Markdown one.

    With `one_snr`, the Markdown and LaTeX tables leave out all SNRs but one, which comes last.
    """
    summaries, tests, folder = summarise(results), paired_tests(results), results.folder
    columns = [*_ROW_COLUMNS, "context_seconds", *results.metrics, "error"]
    _write_csv(folder / "rows.csv", columns, [vars(row) | row.scores for row in results.rows])
    means, pairs = list(map(_record, summaries)), list(map(_record, tests))
    _write_csv(folder / "summary.csv", [field.name for field in fields(Summary)], means)
    _write_csv(folder / "tests.csv", [field.name for field in fields(PairedTest)], pairs)
    write_versioned(folder / "summary.json", {"summaries": means, "tests": pairs})
    metrics = list(dict.fromkeys(summary.metric for summary in summaries))
    if one_snr:
        snrs = [metric for metric in _SNRS if metric in metrics]
        metrics = [metric for metric in metrics if metric not in snrs] + snrs[:1]
    header, body = _cells(results, summaries, metrics)
    markdown = _markdown(results, header, body, _advise_reader(results, metrics))
    write_text(folder / "table.md", markdown)
    write_text(folder / "table.tex", _latex(header, body))
    return markdown


def markdown_table(header: Iterable[str], body: Iterable[Iterable[Any]], *, digits: int = 3) -> str:
    """A table that reads as well in a terminal as rendered: names to the left, figures right."""

    def format_cell(cell: object) -> str:
        return f"{cell:.{digits}f}" if isinstance(cell, float) else str(cell).replace("|", r"\|")

    lines = [list(map(format_cell, line)) for line in (header, *body)]
    first, *rest = (max(3, *map(len, column)) for column in zip(*lines, strict=True))
    lines.insert(1, ["-" * first, *("-" * (width - 1) + ":" for width in rest)])
    padded = ([name.ljust(first), *map(str.rjust, cells, rest)] for name, *cells in lines)
    return "".join(f"| {' | '.join(line)} |\n" for line in padded)


def _record(figures: Summary | PairedTest) -> dict[str, Any]:
    """JSON has no NaN."""
    return {
        key: None if isinstance(value, float) and math.isnan(value) else value
        for key, value in asdict(figures).items()
    }


def _advise_reader(results: Results, metrics: Sequence[str]) -> str:
    """Which way each column is better, and when an SNR misleads."""
    lines = []
    for direction, is_higher in ("Lower", False), ("Higher", True):
        titles = [METRICS[m].title for m in metrics if METRICS[m].higher_is_better is is_higher]
        if titles:
            lines.append(f"{direction} is better: {', '.join(titles)}.")
    snrs = set(metrics) & set(_SNRS)
    if "snr_missing" in snrs:
        lines.append("Missing SNR counts the damaged samples alone.")
    if 0 < len(snrs) < len(metrics) and any(row.gaps for row in results.rows):
        lines.append(_SNR_NOTE)
    return " ".join(lines)


def _cells(
    results: Results, summaries: Sequence[Summary], metrics: Sequence[str]
) -> tuple[list[str], list[list[str]]]:
    found = {(each.method, each.condition, each.metric): each for each in summaries}
    body = []
    for condition in results.conditions:
        for method in results.methods:
            rows = results.select(method, condition)
            scored = [row for row in rows if not row.error]
            counts = str(len(rows)), str(len(rows) - len(scored))
            means = [_estimate(found.get((method, condition, metric))) for metric in metrics]
            body.append([method, condition, *counts, *means, *_costs(scored)])
    headings = [METRICS[metric].heading for metric in metrics]
    return ["method", "condition", "items", "failed", *headings, "context (s)", "time (s)"], body


def _estimate(summary: Summary | None) -> str:
    if summary is None or math.isnan(summary.mean):
        return "-"
    digits = 2 if METRICS[summary.metric].unit else 3
    mean, low, high = (f"{x:z.{digits}f}" for x in (summary.mean, summary.low, summary.high))
    return mean if math.isnan(summary.low) or low == high else f"{mean} ({low}, {high})"


def _costs(rows: Sequence[Row]) -> list[str]:
    contexts = [row.context_seconds for row in rows]
    times = [row.seconds for row in rows if row.seconds is not None]
    return [f"{fmean(values):.2f}" if values else "-" for values in (contexts, times)]


def _markdown(results: Results, header: list[str], body: list[list[str]], advice: str) -> str:
    table = markdown_table(header, [[_plain_markdown(name), *rest] for name, *rest in body])
    failures = Counter((row.method, row.condition, row.error) for row in results.rows if row.error)
    lines = [
        f"- {_plain_markdown(f'Failed on {count}: {method} at {condition}: {error}')}\n"
        for (method, condition, error), count in failures.items()
    ]
    legend = textwrap.fill(f"{advice} {_LEGEND}".strip(), _LEGEND_COLUMNS)
    return "\n".join(filter(None, [table, f"{legend}\n", "".join(lines)]))


def _plain_markdown(text: str) -> str:
    """An underscore inside a word means nothing to Markdown, and is left readable."""
    return re.sub(r"[\\`*\[\]<>&$~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", _one_line(text))


def _latex(header: list[str], body: list[list[str]]) -> str:
    def line(cells: Sequence[str]) -> str:
        name, *rest = ("".join(_LATEX.get(c, c) for c in _one_line(cell)) for cell in cells)
        figures = [re.sub(r"-(?=\d)", "$-$", cell) for cell in rest]
        return " & ".join([name, *figures]) + r" \\"

    lines = [
        f"% Needs the booktabs package. {_LEGEND}",
        rf"\begin{{tabular}}{{l{'r' * (len(header) - 1)}}}",
        *(r"\toprule", line(header), r"\midrule", *map(line, body), r"\bottomrule"),
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _write_csv(path: Path, columns: Sequence[str], records: Sequence[Mapping[str, Any]]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_plain_csv(record.get(column)) for column in columns] for record in records)
    write_text(path, text.getvalue())


def _plain_csv(cell: object) -> object:
    """An apostrophe keeps a spreadsheet from taking text for a formula."""
    if not isinstance(cell, str):
        return cell
    text = _one_line(cell)
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text


def _one_line(text: str) -> str:
    """A file's name may also hold bytes that are not UTF-8."""
    return " ".join(text.encode(errors="backslashreplace").decode().split())
