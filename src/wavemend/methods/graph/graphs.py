"""The reduced graph around one hole, and the full graph of a recording."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wavemend.methods.graph.edges import (
    Edges,
    Neighbours,
    Nodes,
    bandwidth,
    local_maxima,
    nearest,
    persistent_edges,
)
from wavemend.methods.graph.frames import Hole
from wavemend.spans import Span

_WIDENING = 8  # each relaxed search has this many times the neighbours
# Far under any useful weight, and keeps 1/W finite.
_LEAST_WEIGHT = 1e-30
_BLOCK_ROWS = 512


class EdgeRule(NamedTuple):
    neighbours: int
    kernel: int
    threshold: float


class ReducedGraph:
    """The edges that start just before a hole or just after it (Sec. III-B).

    Attributes:
        strong: For each side, the edges that pass the threshold.
    """

    def __init__(self, nodes: Nodes, hole: Hole, rule: EdgeRule) -> None:
        self._usable, self._rule = nodes.usable, rule
        self._sides = [(nodes.distances(rows), rows) for rows in (hole.before, hole.after)]
        self.strong = self._edges(rule.neighbours, rule.threshold)

    def relax(self) -> Iterator[tuple[Edges, Edges]]:
        """The graph with no threshold and ever more neighbours, until every frame is one."""
        count = self._rule.neighbours
        while True:
            count *= _WIDENING
            yield self._edges(count, _LEAST_WEIGHT)
            if count >= len(self._usable):
                return

    def _edges(self, count: int, least: float) -> tuple[Edges, Edges]:
        sides = [nearest(distances, rows, count) for distances, rows in self._sides]
        sigma = bandwidth(sides)
        before, after = (
            persistent_edges(side, self._usable, sigma=sigma, kernel=self._rule.kernel, least=least)
            for side in sides
        )
        return before, after


def full_graph(nodes: Nodes, rule: EdgeRule) -> Edges:
    """W_s for every frame. The time that it takes grows with the square of the length."""
    total = len(nodes.usable)
    if not total:
        return Edges(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
    blocks = Span(0, total).split(_BLOCK_ROWS)
    parts = [nearest(nodes.distances(rows), rows, rule.neighbours) for rows in blocks]
    whole = Neighbours(
        Span(0, total),
        np.concatenate([part.matches for part in parts]),
        np.concatenate([part.distances for part in parts]),
    )
    sigma = bandwidth(parts)
    edges = persistent_edges(
        whole, nodes.usable, sigma=sigma, kernel=rule.kernel, least=rule.threshold
    )
    return local_maxima(edges)
