"""The experiments of Perraudin et al. (2018): verification, timing, and a picture of the graph."""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from statistics import fmean, pstdev

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from wavemend.errors import WavemendError
from wavemend.evaluation.experiments.base import (
    Experiment,
    ExperimentOutput,
    ExperimentSetup,
    Table,
)
from wavemend.evaluation.items import Item
from wavemend.methods.graph import SimilarityGraph
from wavemend.methods.graph.graphs import full_graph
from wavemend.methods.graph.splice import align, paste
from wavemend.methods.registry import load_method
from wavemend.observation import Observation
from wavemend.options import require_positive

# A relative error this small is rounding in float32.
_EXACT_RELATIVE_ERROR = 1e-6
# Gaps keep this far from the ends of a recording, to leave room for the transitions.
_MARGIN_SECONDS = 1.0
# Table I, in seconds a minute. Its graph construction and transition selection are added up.
_PAPER_TIMES = {"features": 1.84, "graph and transitions": 0.52, "reconstruction": 0.04}


@dataclass(frozen=True)
class GraphPicture(ExperimentOutput):
    """A full similarity graph. Times are in seconds.

    Attributes:
        edges: (edges, 3): the time of a frame, that of its match, and the weight.
        transitions: Where playback leaves and where it lands: T₁, then T₂, or none at all.
    """

    seconds: float
    edges: NDArray[np.float64]
    gap: tuple[float, float]
    transitions: Sequence[tuple[float, float]]


class GraphExperiment(Experiment):
    """Gaps of `gap_seconds` at random places in up to `seconds` of each of `tracks` recordings."""

    def __init__(self, *, tracks: int, seconds: float, gap_seconds: float) -> None:
        require_positive(tracks=tracks, seconds=seconds, gap_seconds=gap_seconds)
        self.tracks, self.seconds, self.gap_seconds = tracks, seconds, gap_seconds

    def draw_excerpts(self, setup: ExperimentSetup) -> Iterator[tuple[Item, Tensor]]:
        count = min(self.tracks, len(setup.corpus.tracks("test")) or 1)
        items = setup.draw_items(count, self.seconds)
        for done, item in enumerate(items, 1):
            yield item, item.load(0)[0].audio.to(setup.device)
            setup.on_progress(done / len(items))

    def cut_gap(self, audio: Tensor, item: Item, trial: int = 0) -> Observation:
        rate = item.track.rate
        length, margin = max(1, round(self.gap_seconds * rate)), round(_MARGIN_SECONDS * rate)
        if item.excerpt.length <= length + 2 * margin:
            raise WavemendError(
                f"a gap of {self.gap_seconds:g} s does not fit in the excerpt of "
                f"{item.track.name}; lower experiment.gap_seconds or use longer recordings"
            )
        random = np.random.default_rng([item.seed, trial])
        start = int(random.integers(margin, item.excerpt.length - length - margin))
        return Observation.with_gaps(audio, rate, [(start, start + length)])


class Verification(GraphExperiment):
    """Sec. VI-A: a recording played twice holds a copy of any gap, which should be found."""

    def __init__(self, *, tracks: int, seconds: float, gap_seconds: float, trials: int) -> None:
        super().__init__(tracks=tracks, seconds=seconds, gap_seconds=gap_seconds)
        require_positive(trials=trials)
        self.trials = trials

    def run(self, setup: ExperimentSetup) -> Iterator[ExperimentOutput]:
        methods = {
            f"keep_length={keep}".lower(): load_method("graph", keep_length=keep)
            for keep in (True, False)
        }
        exact: dict[str, list[bool]] = defaultdict(list)
        for item, audio in self.draw_excerpts(setup):
            clean = audio.repeat(1, 2)
            for trial in range(self.trials):
                observation = self.cut_gap(clean, item, trial)
                for name, method in methods.items():
                    exact[name].append(_is_exact(clean, method(observation)))
        yield Table(
            "verification",
            "Gaps in a recording played twice (Perraudin et al., Sec. VI-A: 80 of 80)",
            ["objective", "gaps", "restored exactly"],
            [[name, len(results), sum(results)] for name, results in exact.items()],
        )


def _is_exact(clean: Tensor, restored: Tensor) -> bool:
    return restored.shape == clean.shape and bool(
        (restored - clean).norm() <= _EXACT_RELATIVE_ERROR * clean.norm()
    )


class Timing(GraphExperiment):
    """Table I: the time of each stage for a minute of audio."""

    def run(self, setup: ExperimentSetup) -> Iterator[ExperimentOutput]:
        method = _graph_method()
        times: list[dict[str, float]] = []
        for item, audio in self.draw_excerpts(setup):
            observation = self.cut_gap(audio, item)
            if not times:
                method(observation)  # Start-up is not counted.
            stages = _time_stages(method, observation)
            times.append(stages | {"total": sum(stages.values())})
        paper = _PAPER_TIMES | {"total": 2.47}
        columns = {stage: [row[stage] for row in times] for stage in paper}
        yield Table(
            "timing",
            "Seconds for a minute of audio (Perraudin et al., Table I)",
            ["stage", "mean", "standard deviation", "the paper's mean"],
            [[stage, fmean(row), pstdev(row), paper[stage]] for stage, row in columns.items()],
        )


def _time_stages(method: SimilarityGraph, observation: Observation) -> dict[str, float]:
    audio, framing = observation.audio, method.framing(observation.rate)
    minutes, times = observation.length / observation.rate / 60, {}

    @contextmanager
    def stage(name: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        audio[0, 0].item()  # Waits for an accelerator to finish.
        times[name] = (time.perf_counter() - started) / minutes

    with stage("features"):
        nodes = method.nodes(observation)
    with stage("graph and transitions"):
        found = [method.search(nodes, hole) for hole in method.holes(observation, nodes)]
    with stage("reconstruction"):
        splices = [align(audio, pair, framing, together=True) for pair in found if pair]
        paste(audio, splices, framing)
    return times


class Picture(GraphExperiment):
    """Fig. 3 to 5: the full graph of each recording, and the transitions chosen for a gap."""

    def run(self, setup: ExperimentSetup) -> Iterator[ExperimentOutput]:
        method = _graph_method()
        for number, (item, audio) in enumerate(self.draw_excerpts(setup), 1):
            observation = self.cut_gap(audio, item)
            yield graph_picture(method, observation, name=f"graph-{number}", title=item.track.name)


def graph_picture(
    method: SimilarityGraph, observation: Observation, *, name: str, title: str
) -> GraphPicture:
    """The full graph, with the transitions that `method` takes around the first gap."""
    rate, framing = observation.rate, method.framing(observation.rate)
    nodes = method.nodes(observation)
    hole = method.holes(observation, nodes)[0]
    edges, chosen = full_graph(nodes, method.edge_rule), method.search(nodes, hole)
    centres = (np.arange(len(nodes.usable)) * framing.hop + framing.window / 2) / rate
    jumps = []
    if chosen:
        (leave, rejoin), (first, last) = chosen.target, chosen.source
        jumps = [(centres[leave], centres[first]), (centres[last], centres[rejoin])]
    return GraphPicture(
        name,
        title,
        seconds=observation.length / rate,
        edges=np.column_stack([centres[edges.frames], centres[edges.matches], edges.weights]),
        gap=(hole.samples.start / rate, hole.samples.stop / rate),
        transitions=jumps,
    )


def _graph_method() -> SimilarityGraph:
    method = load_method("graph")
    assert isinstance(method, SimilarityGraph)
    return method
