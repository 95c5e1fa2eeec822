"""Choosing the way out of the recording before a hole, and the way back after it (Sec. V-A)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wavemend.methods.graph.edges import Edges
from wavemend.methods.graph.frames import Hole
from wavemend.spans import Span

# Bounds the table of pairs where a steady sound makes nearly every edge a local maximum.
_MOST_CANDIDATES = 2048


class Transitions(NamedTuple):
    """Frames k₀…l₁ (`source`) stand in for l₀…k₁ (`target`), at `cost` by Eq. 4."""

    target: Span
    source: Span
    cost: float
    weak: bool = False  # found only by relaxing the search


@dataclass(frozen=True)
class Objective:
    """Eq. 4 for one hole, in frames: |D₁ − D₂| + γ₂·(L₁ + L₂) + γ₃·(1/W₀ + 1/W₁).

    Attributes:
        stretches: The number of each frame's intact stretch. A replacement must lie within one.
        shortest: The fewest frames that leave a replacement room for both its crossfades.
    """

    hole: Hole
    stretches: NDArray[np.int64]
    shortest: int
    distance_cost: float
    weakness_cost: float

    def best_pair(self, before: Edges, after: Edges) -> Transitions | None:
        """The minimum over all pairs, if any is allowed."""
        before, after = self._cheapest(before), self._cheapest(after)
        allowed = (self.stretches[before.matches, None] == self.stretches[after.matches]) & (
            after.matches - before.matches[:, None] >= self.shortest
        )
        if not allowed.any():
            return None
        stretching = np.abs(before.lags[:, None] - after.lags)
        costs = np.where(
            allowed, stretching + self._cost(before)[:, None] + self._cost(after), np.inf
        )
        out, back = divmod(int(costs.argmin()), len(after))
        return _transitions(before, out, after, back, costs.min())

    def best_pair_of_equal_length(self, before: Edges, after: Edges) -> Transitions | None:
        """The minimum subject to D₁ = D₂, where the sides can be solved apart for each lag."""
        before, after = self._best_by_lag(before), self._best_by_lag(after)
        _, outs, backs = np.intersect1d(self._key(before), self._key(after), return_indices=True)
        if not len(outs):
            return None
        costs = self._cost(before)[outs] + self._cost(after)[backs]
        best = costs.argmin()
        return _transitions(before, outs[best], after, backs[best], costs[best])

    def _cost(self, edges: Edges) -> NDArray[np.float64]:
        away = np.maximum(
            self.hole.before.stop - edges.frames, edges.frames - self.hole.after.start
        )
        return self.distance_cost * away + self.weakness_cost / edges.weights

    def _key(self, edges: Edges) -> NDArray[np.int64]:
        """The same for edges that have one lag and lead into one intact stretch."""
        return edges.lags * len(self.stretches) + self.stretches[edges.matches]

    def _cheapest(self, edges: Edges) -> Edges:
        return edges[np.argsort(self._cost(edges), kind="stable")[:_MOST_CANDIDATES]]

    def _best_by_lag(self, edges: Edges) -> Edges:
        keys, group = np.unique(self._key(edges), return_inverse=True)
        costs, least = self._cost(edges), np.full(len(keys), np.inf)
        np.minimum.at(least, group, costs)
        return edges[costs == least[group]]


def _transitions(before: Edges, out: int, after: Edges, back: int, cost: float) -> Transitions:
    return Transitions(
        Span(int(before.frames[out]), int(after.frames[back])),
        Span(int(before.matches[out]), int(after.matches[back])),
        float(cost),
    )
