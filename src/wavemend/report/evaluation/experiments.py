"""Saving what an experiment found as pictures, tables and audio."""

import json
from dataclasses import asdict
from itertools import cycle
from pathlib import Path

from matplotlib.figure import Figure

from wavemend.atomic import save_figure, write_text
from wavemend.evaluation.experiments.base import Comparison, Curves, ExperimentOutput, Table
from wavemend.evaluation.experiments.perraudin import GraphPicture
from wavemend.evaluation.tables import markdown_table
from wavemend.io.audio import write_audio
from wavemend.report.plots.figures import comparison_figure
from wavemend.report.plots.similarity_graph import graph_figure

TABLE_FORMAT_VERSION = 1


def save_output(output: ExperimentOutput, folder: Path) -> str:
    """Write the output's files into `folder`, and return what to print of it."""
    picture = folder / f"{output.name}.png"
    match output:
        case Table():
            return _save_table(output, folder)
        case Curves():
            save_figure(curves_figure(output), picture)
            return _save_table(output.table(), folder)
        case Comparison():
            for name, audio in output.signals.items():
                write_audio(folder / f"{output.name}-{name}.wav", audio.numpy(), output.rate)
            mono = {name: audio.mean(dim=0).numpy() for name, audio in output.signals.items()}
            save_figure(comparison_figure(mono, output.rate, output.gaps), picture)
        case GraphPicture():
            save_figure(graph_figure(output), picture)
        case _:
            raise TypeError(f"cannot save a {type(output).__name__}")
    return f"{output.title}: {picture.name}\n"


def _save_table(table: Table, folder: Path) -> str:
    text = f"{table.title}\n\n{markdown_table(table.header, table.rows)}"
    write_text(folder / f"{table.name}.md", text)
    stored = {"version": TABLE_FORMAT_VERSION, **asdict(table)}
    write_text(folder / f"{table.name}.json", json.dumps(stored, indent=1))
    return text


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
