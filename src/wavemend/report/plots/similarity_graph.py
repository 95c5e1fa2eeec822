"""Drawing a similarity graph and the transitions chosen in it."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from numpy.typing import NDArray

from wavemend.evaluation.experiments.perraudin import GraphPicture

_GAP_COLOUR = "tab:red"
_TRANSITIONS = (("T₁, into the replacement", "tab:blue"), ("T₂, back", "tab:orange"))
# More arcs than this merge into one grey shape.
_MOST_ARCS = 1500


def graph_figure(picture: GraphPicture) -> Figure:
    """The weight matrix beside the same edges as arcs over the recording."""
    figure = Figure(figsize=(12, 5), dpi=130, layout="constrained")
    matrix, arcs = figure.subplots(1, 2, width_ratios=(1, 1.3))
    _draw_matrix(matrix, picture)
    _draw_arcs(arcs, picture)
    figure.suptitle(f"Similarity graph of {picture.title}", parse_math=False)
    figure.legend(*arcs.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def _draw_matrix(axes: Axes, picture: GraphPicture) -> None:
    times, matches, weights = picture.edges[picture.edges[:, 2].argsort()].T
    dots = axes.scatter(times, matches, c=weights, s=3, cmap="Greys", vmin=0, linewidths=0)
    axes.figure.colorbar(dots, ax=axes, label="weight")
    axes.axvspan(*picture.gap, color=_GAP_COLOUR, alpha=0.25, linewidth=0)
    if picture.transitions:
        out, back = picture.transitions
        for point, (_, colour) in zip((out, back[::-1]), _TRANSITIONS, strict=True):
            axes.plot(*point, "o", color=colour, markersize=6)
    limits = (0, picture.seconds)
    axes.set(xlim=limits, ylim=limits, xlabel="time (s)", ylabel="similar time (s)", aspect=1)


def _draw_arcs(axes: Axes, picture: GraphPicture) -> None:
    strongest = picture.edges[picture.edges[:, 2].argsort()[-_MOST_ARCS:]]
    curves = [_arc(start, stop) for start, stop, _ in strongest]
    axes.add_collection(LineCollection(curves, colors="black", alpha=0.08, linewidths=0.5))
    axes.axvspan(*picture.gap, color=_GAP_COLOUR, alpha=0.25, linewidth=0, label="gap")
    for jump, (label, colour) in zip(picture.transitions, _TRANSITIONS, strict=False):
        axes.plot(*_arc(*jump).T, color=colour, linewidth=2, label=label)
    axes.set(xlim=(0, picture.seconds), xlabel="time (s)", ylabel="length of the jump (s)")
    axes.set_ylim(bottom=0)
    axes.set_title(f"{len(strongest):,} of {len(picture.edges):,} edges, by weight", size=10)


def _arc(start: float, stop: float) -> NDArray[np.float64]:
    angle = np.linspace(0, np.pi, 60)
    along = start + (stop - start) * (1 - np.cos(angle)) / 2
    return np.column_stack([along, abs(stop - start) * np.sin(angle)])
