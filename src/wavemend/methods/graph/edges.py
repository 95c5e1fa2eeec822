"""The similarity graph: nearest neighbours, the diagonal kernel and sparsification (Sec. IV-B)."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple, Self

import numpy as np
import torch
from numpy.typing import NDArray
from scipy import sparse
from torch import Tensor

from wavemend.dsp.compiled import Mask
from wavemend.spans import Span


@dataclass(frozen=True)
class Edges:
    """Frame `frames[i]` resembles frame `matches[i]` with `weights[i]`."""

    frames: NDArray[np.int64]
    matches: NDArray[np.int64]
    weights: NDArray[np.float64]

    def __len__(self) -> int:
        return len(self.frames)

    def __getitem__(self, which: Mask | NDArray[np.int64]) -> Self:
        return type(self)(self.frames[which], self.matches[which], self.weights[which])

    @property
    def lags(self) -> NDArray[np.int64]:
        return self.matches - self.frames


class Neighbours(NamedTuple):
    """The nearest frames to each of `rows`, and their squared distances: both (rows, K)."""

    rows: Span
    matches: NDArray[np.int64]
    distances: NDArray[np.float32]


class Nodes:
    """The features of every frame, (frames, size), and which frames are usable."""

    def __init__(self, features: Tensor, usable: Mask, *, apart: int) -> None:
        """Frames must be more than `apart` from each other to count as neighbours."""
        self.features, self.usable, self.apart = features, usable, apart
        self._norms = torch.linalg.vector_norm(features, dim=1).square()
        self._norms[torch.from_numpy(~usable)] = torch.inf

    def distances(self, rows: Span) -> Tensor:
        """‖f_l − f_k‖² for l in `rows` and every k; infinite where no edge may be."""
        queries = self.features[rows.slice]
        distances = torch.addmm(self._norms, queries, self.features.T, alpha=-2)
        distances.add_(self._norms[rows.slice, None]).clamp_(min=0)
        near = rows.widened(self.apart, len(self.usable))
        own, other = (torch.arange(*span, device=queries.device) for span in (rows, near))
        distances[:, near.slice].masked_fill_((own[:, None] - other).abs() <= self.apart, torch.inf)
        return distances


def nearest(distances: Tensor, rows: Span, count: int) -> Neighbours:
    values, matches = distances.topk(min(count, distances.shape[1]), largest=False, sorted=False)
    return Neighbours(rows, matches.cpu().numpy(), values.cpu().numpy())


def bandwidth(neighbours: Sequence[Neighbours]) -> float:
    """σ of Eq. 1: the mean squared distance to a neighbour, or 1 if that is nothing."""
    distances = np.concatenate([part.distances.ravel() for part in neighbours])
    finite = distances[np.isfinite(distances)]
    return float(finite.mean()) if finite.any() else 1.0


def persistent_edges(
    neighbours: Neighbours, usable: Mask, *, sigma: float, kernel: int, least: float
) -> Edges:
    """The entries of W (Eq. 1 and 2) between usable frames that weigh at least `least`."""
    rows, total = neighbours.rows, len(usable)
    row, rank = np.nonzero(np.isfinite(neighbours.distances))
    weights = np.exp(-neighbours.distances[row, rank].astype(np.float64) / sigma)
    # Indexed by lag, diagonals are columns, and the kernel is a banded matrix on the left.
    column = neighbours.matches[row, rank] - (rows.start + row) + total
    initial = sparse.csr_array((weights, (row, column)), shape=(rows.length, 2 * total))
    offsets = [at for at in range(-rows.length + 1, rows.length) if 2 * abs(at) < kernel]
    taps = [1 - 2 * abs(at) / kernel for at in offsets]
    band = sparse.diags_array(taps, offsets=offsets, shape=(rows.length,) * 2, format="csr")
    smoothed = (band @ initial).tocoo()
    strong = smoothed.data >= least
    frames = smoothed.row[strong].astype(np.int64) + rows.start
    edges = Edges(frames, frames + smoothed.col[strong] - total, smoothed.data[strong])
    edges = edges[(edges.matches >= 0) & (edges.matches < total)]
    return edges[usable[edges.frames] & usable[edges.matches]]


def local_maxima(edges: Edges) -> Edges:
    """W_s: the edges that none of the eight around them outweighs."""
    width = int(edges.matches.max(initial=0)) + 2
    edges = edges[np.argsort(edges.frames * width + edges.matches)]
    keys = edges.frames * width + edges.matches
    peak = np.ones(len(edges), dtype=bool)
    for down, right in product((-1, 0, 1), repeat=2):
        wanted = keys + down * width + right
        at = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        peak &= (keys[at] != wanted) | (edges.weights[at] <= edges.weights)
    return edges[peak]
