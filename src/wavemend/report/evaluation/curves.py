"""Each metric against the severity of the damage, for every method."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wavemend.atomic import save_figure
from wavemend.evaluation.results import UNREPAIRED
from wavemend.evaluation.statistics import METRICS, Summary

Lines = dict[str, list[Summary]]

# Okabe and Ito's colours, then Paul Tol's. Markers and dashes tell lines apart without colour.
_COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"),
    *("#332288", "#882255", "#999933", "#000000", "#44aa99", "#aa4499"),
)
_MARKERS = "os^DvPX<>ph*d"
_DASHES = ("-", "--", "-.")
_UNREPAIRED_STYLE = {"color": "#808080", "marker": ".", "linestyle": ":"}
# Beyond this many lines, intervals drawn as bands hide one another.
_MOST_BANDS = 5
_LOG_AXIS_RATIO = 30
_MOST_TICKS = 12
_LONGEST_NAME = 28


def lines_by_metric(summaries: Sequence[Summary]) -> dict[str, Lines]:
    """For each metric and method, the summaries in the order of the axis."""
    curves: dict[str, Lines] = defaultdict(lambda: defaultdict(list))
    for summary in sorted(summaries, key=lambda summary: summary.value):
        curves[summary.metric][summary.method].append(summary)
    return dict(curves)


def save_curves(summaries: Sequence[Summary], axis: str, folder: Path) -> dict[str, Path]:
    """Write METRIC.png for each metric, and return the paths by metric."""
    folder.mkdir(exist_ok=True)
    paths = {}
    for metric in lines_by_metric(summaries):
        paths[metric] = folder / f"{metric}.png"
        save_figure(metric_figure(summaries, metric, axis), paths[metric])
    return paths


def metric_figure(summaries: Sequence[Summary], metric: str, axis: str) -> Figure:
    """Means and intervals: a line for each method, or a dot if there is only one condition."""
    lines, styles = lines_by_metric(summaries)[metric], _styles(summaries)
    ranked = {method: lines[method] for method in _best_first(lines, metric)}
    better = "higher" if METRICS[metric].higher_is_better else "lower"
    label = f"{METRICS[metric].heading}, {better} is better"
    conditions = {summary.condition for summary in summaries}
    if len(conditions) > 1:
        axes = _axes(height=max(4.0, 0.24 * len(lines)))
        values = sorted({summary.value for summary in summaries})
        _mark_values(axes, values)
        _draw_lines(axes, ranked, styles, values)
        axes.set_xlabel(axis, parse_math=False)
        axes.set_ylabel(label)
    else:
        axes = _axes(height=1.1 + 0.27 * len(lines))
        _draw_dots(axes, ranked, styles)
        axes.set_title(conditions.pop(), loc="left", size=10, parse_math=False)
        axes.set_xlabel(label)
    assert isinstance(axes.figure, Figure)
    return axes.figure


def _axes(*, height: float) -> Axes:
    axes = Figure(figsize=(7.2, height), dpi=200, layout="constrained").subplots()
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e6e6e6", linewidth=0.6)
    axes.set_axisbelow(True)
    axes.tick_params(labelsize=9)
    return axes


def _styles(summaries: Sequence[Summary]) -> dict[str, dict[str, Any]]:
    """A method looks the same in the plots of all metrics."""
    methods = dict.fromkeys(s.method for s in summaries if s.method != UNREPAIRED)
    dashes = [dash for dash in _DASHES for _ in range(len(_COLOURS) // 2)]
    looks = zip(methods, cycle(_COLOURS), cycle(_MARKERS), cycle(dashes))
    styles = {name: {"color": c, "marker": m, "linestyle": d} for name, c, m, d in looks}
    return styles | {UNREPAIRED: _UNREPAIRED_STYLE}


def _best_first(lines: Lines, metric: str) -> list[str]:
    def badness(method: str) -> float:
        means = [point.mean for point in lines[method] if math.isfinite(point.mean)]
        sign = -1 if METRICS[metric].higher_is_better else 1
        return sign * float(np.mean(means)) if means else math.inf

    return sorted(lines, key=badness)


def _draw_lines(
    axes: Axes, lines: Lines, styles: dict[str, dict[str, Any]], values: Sequence[float]
) -> None:
    handles, scale = [], axes.xaxis.get_transform()
    shifts = _shifts(scale.transform(np.array(values)), len(lines))
    for (method, points), shift in zip(lines.items(), shifts, strict=True):
        x, mean, low, high = np.array([(p.value, p.mean, p.low, p.high) for p in points]).T
        x = scale.inverted().transform(scale.transform(x) + shift)
        colour = styles[method]["color"]
        handles += axes.plot(x, mean, **styles[method], linewidth=1.3, markersize=4)
        if len(lines) <= _MOST_BANDS:
            axes.fill_between(x, low, high, color=colour, alpha=0.13, linewidth=0)
        else:
            axes.vlines(x, low, high, color=colour, alpha=0.45, linewidth=0.7, zorder=1)
    names = [_name(method, points) for method, points in lines.items()]
    legend = axes.figure.legend(
        handles, names, loc="outside right upper", frameon=False, fontsize=9, handlelength=3
    )
    for text in legend.get_texts():
        text.set_parse_math(False)


def _shifts(places: np.ndarray, count: int) -> np.ndarray:
    """How far each line moves along the axis, so that its bars stand beside the others."""
    if count <= _MOST_BANDS or len(places) < 2:
        return np.zeros(count)
    width = min(0.005 * count * np.ptp(places), 0.4 * np.diff(places).min())
    return np.linspace(-width / 2, width / 2, count)


def _mark_values(axes: Axes, values: Sequence[float]) -> None:
    if values[0] > 0 and values[-1] >= _LOG_AXIS_RATIO * values[0]:
        axes.set_xscale("log")
        axes.minorticks_off()
    if len(values) <= _MOST_TICKS:
        axes.set_xticks(values, [f"{value:g}" for value in values])


def _draw_dots(axes: Axes, lines: Lines, styles: dict[str, dict[str, Any]]) -> None:
    for place, (method, (point,)) in enumerate(lines.items()):
        axes.hlines(place, point.low, point.high, color=styles[method]["color"], linewidth=1.4)
        axes.plot(point.mean, place, **styles[method], markersize=6)
    names = [_name(method, points) for method, points in lines.items()]
    axes.set_yticks(range(len(lines)), names, parse_math=False)
    axes.set_ylim(len(lines) - 0.5, -0.5)


def _name(method: str, points: Sequence[Summary]) -> str:
    """A plot travels without its table, so it says itself what its means leave out."""
    name = method if len(method) <= _LONGEST_NAME else f"{method[:13]}…{method[-14:]}"
    failures = sum(point.failures for point in points)
    return f"{name} ({failures} failed)" if failures else name
