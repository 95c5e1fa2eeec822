"""Perraudin, Holighaus, Majdak and Balazs, "Inpainting of long audio segments with similarity
graphs", 2018, https://arxiv.org/abs/1607.06667.
"""

import math

import torch
from scipy import ndimage
from torch import Tensor

from wavemend.errors import WavemendError
from wavemend.methods.base import Method, Note, Run
from wavemend.methods.graph.edges import Nodes, local_maxima
from wavemend.methods.graph.features import decimated_mix, frame_features
from wavemend.methods.graph.frames import Framing, Hole, find_holes
from wavemend.methods.graph.graphs import EdgeRule, ReducedGraph
from wavemend.methods.graph.splice import Splice, align, paste
from wavemend.methods.graph.transitions import Objective, Transitions
from wavemend.methods.registry import load_method
from wavemend.observation import Observation
from wavemend.options import require_positive
from wavemend.spans import Span

# How far from a hole the first search reaches, in lengths of the kernel.
_NEAR_KERNELS = 2
_FALLBACK = "lpc"
_WEAK = "the match is weak: no passage resembles both sides of this gap closely"
_NO_REPLACEMENT = (
    "no intact passage could be joined to both sides of this gap, so it was extrapolated"
)


class SimilarityGraph(Method):
    """Replaces each gap, and the audio up to two transitions, with a passage that fits both.

    `conf/method/graph.yaml` gives the paper's symbol for each option.
    """

    keeps_intact = False

    def __init__(
        self,
        *,
        keep_length: bool,
        max_rate: int,
        window: int,
        hop: int,
        range_db: float,
        phase_weight: float,
        neighbours: int,
        kernel: int,
        threshold: float,
        search_seconds: float,
        distance_cost: float,
        weakness_cost: float,
    ) -> None:
        super().__init__()
        require_positive(max_rate=max_rate, window=window, hop=hop, range_db=range_db)
        require_positive(neighbours=neighbours, kernel=kernel, threshold=threshold)
        require_positive(search_seconds=search_seconds, weakness_cost=weakness_cost)
        for name, weight in {"phase_weight": phase_weight, "distance_cost": distance_cost}.items():
            if not isinstance(weight, int | float) or not 0 <= weight < math.inf:
                raise WavemendError(f"{name} must be a number from zero up, not {weight!r}")
        if window % hop or window == hop:
            raise WavemendError(f"window must be 2 or more whole hops of {hop}, not {window}")
        self.keep_length = keep_length
        self.max_rate, self.window, self.hop = max_rate, window, hop
        self.range_db, self.phase_weight = range_db, phase_weight
        self.kernel, self.edge_rule = kernel, EdgeRule(neighbours, kernel, threshold)
        self.search_seconds = search_seconds
        self.distance_cost, self.weakness_cost = distance_cost, weakness_cost
        self.fallback = load_method(_FALLBACK)

    @property
    def context_seconds(self) -> float:
        return math.inf

    def estimate(self, observation: Observation, run: Run) -> Tensor:
        framing, nodes = self.framing(observation.rate), self.nodes(observation)
        holes = self.holes(observation, nodes)
        audio, splices = observation.audio, []
        for done, hole in enumerate(holes, 1):
            if transitions := self.search(nodes, hole):
                splices.append(align(audio, transitions, framing, together=self.keep_length))
                run.notes.append(_note(splices[-1], observation, weak=transitions.weak))
            else:
                audio = audio.clone() if audio is observation.audio else audio
                audio[:, hole.samples.slice] = self._extrapolate(observation, hole.samples, run)
            run.progress(done, len(holes))
        return paste(audio, splices, framing)

    def framing(self, rate: int) -> Framing:
        factor = self._decimation(rate)
        return Framing(self.hop * factor, self.window * factor)

    def nodes(self, observation: Observation) -> Nodes:
        """The features of the whole recording, which serve every gap and every channel."""
        framing = self.framing(observation.rate)
        usable = framing.usable(observation.gaps(), observation.length)
        features = frame_features(
            decimated_mix(observation.audio.detach(), self._decimation(observation.rate)),
            torch.from_numpy(usable).to(observation.audio.device),
            window=self.window,
            hop=self.hop,
            range_db=self.range_db,
            phase_weight=self.phase_weight,
        )
        return Nodes(features, usable, apart=max(self.kernel // 2, framing.overlap))

    def holes(self, observation: Observation, nodes: Nodes) -> list[Hole]:
        framing = self.framing(observation.rate)
        reach = math.ceil(self.search_seconds * observation.rate / framing.hop)
        return find_holes(observation.gaps(), framing, frames=len(nodes.usable), reach=reach)

    def search(self, nodes: Nodes, hole: Hole) -> Transitions | None:
        """The best transitions, from a relaxed graph if need be; None if nothing fits the hole."""
        if not (hole.before.length and hole.after.length):
            return None
        objective = Objective(
            hole,
            ndimage.label(nodes.usable)[0],
            shortest=self.window // self.hop + 1,
            distance_cost=self.distance_cost,
            weakness_cost=self.weakness_cost,
        )
        # An edge costs at least its distance from the hole, so a cheap pair ends the search.
        near = _NEAR_KERNELS * self.kernel
        graph = ReducedGraph(nodes, hole.within(near + self.kernel // 2), self.edge_rule)
        best = self._best_strong_pair(graph, objective)
        if best and best.cost <= self.distance_cost * near:
            return best
        graph = ReducedGraph(nodes, hole, self.edge_rule)
        if best := self._best_strong_pair(graph, objective):
            return best
        for edges in graph.relax():
            if best := objective.best_pair_of_equal_length(*edges):
                return best._replace(weak=True)
        return None

    def _best_strong_pair(self, graph: ReducedGraph, objective: Objective) -> Transitions | None:
        if self.keep_length:
            # Local maxima would seldom fall on one diagonal, as both transitions now must.
            return objective.best_pair_of_equal_length(*graph.strong)
        return objective.best_pair(*map(local_maxima, graph.strong))

    def _decimation(self, rate: int) -> int:
        return math.ceil(rate / self.max_rate)

    def _extrapolate(self, observation: Observation, span: Span, run: Run) -> Tensor:
        damaged = observation.missing[:, span.slice].any(dim=1).nonzero().flatten().tolist()
        run.notes.append(Note(span, tuple(damaged), _FALLBACK, warning=_NO_REPLACEMENT))
        context = observation.samples(1000 * self.fallback.context_seconds)
        around = span.widened(context, observation.length)
        filled: Tensor = self.fallback(observation.excerpt(around))
        return filled[:, span.shifted(-around.start).slice]


def _note(splice: Splice, observation: Observation, *, weak: bool) -> Note:
    start, stop = (sample / observation.rate for sample in splice.source)
    return Note(
        splice.target,
        tuple(range(observation.channels)),
        f"graph, from {start:.3f}-{stop:.3f} s",
        confidence=min(max(splice.correlation, 0), 1),
        warning=_WEAK if weak else None,
    )
