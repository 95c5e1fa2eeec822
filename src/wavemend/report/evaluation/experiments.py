"""Saving what an experiment found as pictures, tables and audio."""

import json
from dataclasses import asdict
from functools import singledispatch
from itertools import cycle
from pathlib import Path

from matplotlib.figure import Figure

from wavemend.atomic import atomic_path, write_text
from wavemend.evaluation.experiments.base import Comparison, Curves, ExperimentOutput, Table
from wavemend.evaluation.experiments.perraudin import GraphPicture
from wavemend.evaluation.results import markdown_table
from wavemend.io.audio import write_audio
from wavemend.report.plots.figures import comparison_figure
from wavemend.report.plots.similarity_graph import graph_figure

TABLE_FORMAT_VERSION = 1


@singledispatch
def save_output(output: ExperimentOutput, folder: Path) -> str:
    """Write the output's files into `folder`, and return what to print of it."""
    raise TypeError(f"cannot save a {type(output).__name__}")


@save_output.register
def _save_table(table: Table, folder: Path) -> str:
    body = [[f"{c:.3f}" if isinstance(c, float) else str(c) for c in row] for row in table.rows]
    text = f"{table.title}\n\n{markdown_table(table.header, body)}"
    write_text(folder / f"{table.name}.md", text)
    stored = {"version": TABLE_FORMAT_VERSION, **asdict(table)}
    write_text(folder / f"{table.name}.json", json.dumps(stored, indent=1))
    return text


@save_output.register
def _save_curves(curves: Curves, folder: Path) -> str:
    save_figure(curves_figure(curves), folder / f"{curves.name}.png")
    return _save_table(curves.table(), folder)


@save_output.register
def _save_comparison(comparison: Comparison, folder: Path) -> str:
    for name, audio in comparison.signals.items():
        write_audio(folder / f"{comparison.name}-{name}.wav", audio.numpy(), comparison.rate)
    mono = {name: audio.mean(dim=0).numpy() for name, audio in comparison.signals.items()}
    picture = folder / f"{comparison.name}.png"
    save_figure(comparison_figure(mono, comparison.rate, comparison.gaps), picture)
    return f"{comparison.title}: {picture.name}\n"


@save_output.register
def _save_graph(graph: GraphPicture, folder: Path) -> str:
    picture = folder / f"{graph.name}.png"
    save_figure(graph_figure(graph), picture)
    return f"{graph.title}: {picture.name}\n"


def curves_figure(curves: Curves) -> Figure:
    figure = Figure(figsize=(7.5, 4.2), dpi=130, layout="constrained")
    axes = figure.subplots()
    for (name, values), marker in zip(curves.lines.items(), cycle("os^vD<>")):
        axes.plot(curves.x, values, marker=marker, markersize=4, label=name)
    axes.set(title=curves.title, xlabel=curves.x_label, ylabel=curves.y_label)
    axes.set_xscale("log" if curves.log_x else "linear")
    axes.grid(alpha=0.3)
    for label in figure.legend(loc="outside right center", frameon=False).get_texts():
        label.set_parse_math(False)
    return figure


def save_figure(figure: Figure, path: Path) -> None:
    with atomic_path(path) as scratch:
        figure.savefig(scratch)
