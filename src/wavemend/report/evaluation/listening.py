"""The results of a listening test, as box plots and tables."""

import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wavemend.atomic import save_figure, write_text
from wavemend.evaluation.listening.analysis import (
    Scores,
    compare,
    group_scores,
    stimulus_sort_key,
)
from wavemend.evaluation.listening.names import ANCHOR, REFERENCE
from wavemend.evaluation.listening.ratings import Rating
from wavemend.evaluation.tables import markdown_table

FORMAT_VERSION = 1
FILES = ("ratings.png", "ratings.md", "ratings.json")
_PANELS_ACROSS = 4
_CONTROL_COLOUR = "#c8c8c8"
# Each heading, and its cell from the fields of a `StimulusTest`.
_TEST_COLUMNS = {
    "condition": "{0.condition}",
    "pair": "{0.stimulus} - {0.other}",
    "difference": "{0.difference:+.1f}",
    "listeners": "{0.listeners}",
    "p": "{0.p:.2g}",
    "p (Holm)": "{0.p_holm:.2g}",
    "pages": "{0.pages}",
    "p (pooled)": "{0.p_pooled:.2g}",
}

_Groups = Mapping[str, Mapping[str, Scores]]


def save_analysis(ratings: Sequence[Rating], excluded: Sequence[str], folder: Path) -> str:
    """Write `FILES` into `folder`, and return the tables."""
    groups = group_scores(ratings)
    tests = [test for condition in groups for test in compare(condition, groups[condition])]
    summaries = [
        {"condition": condition, "stimulus": stimulus, **_summary(scores)}
        for condition, stimuli in groups.items()
        for stimulus, scores in stimuli.items()
    ]
    listeners = len({rating.listener for rating in ratings})
    cells = [[cell.format(test) for cell in _TEST_COLUMNS.values()] for test in tests]
    tables = (
        f"Listeners: {listeners}, after leaving out {len(excluded)}.\n\n"
        f"{markdown_table(summaries[0], map(dict.values, summaries), digits=1)}\n"
        f"{markdown_table(_TEST_COLUMNS, cells)}"
    )
    stored = {
        "version": FORMAT_VERSION,
        "listeners": listeners,
        "excluded": excluded,
        "summaries": summaries,
        "tests": [test._asdict() for test in tests],
    }
    picture, markdown, data = (folder / name for name in FILES)
    save_figure(box_plots(groups), picture)
    write_text(markdown, tables)
    write_text(data, json.dumps(stored, indent=1))
    return tables


def box_plots(groups: _Groups) -> Figure:
    """A panel for each condition, with a box for each stimulus."""
    stimuli = sorted(
        {stimulus for group in groups.values() for stimulus in group}, key=stimulus_sort_key
    )
    across = min(len(groups), _PANELS_ACROSS)
    down = math.ceil(len(groups) / across)
    size = 0.7 + across * (0.5 + 0.45 * len(stimuli)), 3.6 * down
    figure = Figure(figsize=size, dpi=150, layout="constrained")
    for index, (condition, group) in enumerate(groups.items()):
        axes = figure.add_subplot(down, across, index + 1)
        _draw_boxes(axes, group, stimuli)
        axes.set_title(condition, parse_math=False)
        if index % across == 0:
            axes.set_ylabel("Rating")
    return figure


def _draw_boxes(axes: Axes, group: Mapping[str, Scores], stimuli: Sequence[str]) -> None:
    for stimulus, scores in group.items():
        place = stimuli.index(stimulus)
        colour = colormaps["Set2"](place % 7)
        axes.boxplot(
            list(scores.values()),
            positions=[place],
            widths=0.6,
            patch_artist=True,
            boxprops={"facecolor": _CONTROL_COLOUR if stimulus in (ANCHOR, REFERENCE) else colour},
            medianprops={"color": "black", "linewidth": 1.5},
            flierprops={"markersize": 3},
        )
    axes.set_xticks(
        range(len(stimuli)),
        stimuli,
        rotation=40,
        ha="right",
        rotation_mode="anchor",
        parse_math=False,
    )
    axes.set(xlim=(-0.6, len(stimuli) - 0.4), ylim=(-3, 103), axisbelow=True)
    axes.grid(axis="y", alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)


def _summary(scores: Scores) -> dict[str, float]:
    values = list(scores.values())
    first, median, third = np.percentile(values, [25, 50, 75])
    return {
        "ratings": len(values),
        "mean": np.mean(values),
        "q1": first,
        "median": median,
        "q3": third,
    }
