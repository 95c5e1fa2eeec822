"""Five small networks, which `scripts/dropouts/` trains.

"screen" discards most candidates by their levels. "lost" and "splice" weigh the rest, "company"
corrects their odds by those of the neighbours, and "edges" says where a fault starts and stops.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np
from numpy.typing import NDArray

from wavemend.detect.dropouts.block import Block
from wavemend.detect.dropouts.evidence.company import describe_company
from wavemend.detect.dropouts.evidence.describe import describe_closely, describe_roughly
from wavemend.detect.dropouts.evidence.outline import MOVES, describe_outline, stride_of
from wavemend.detect.dropouts.proposals.candidates import Candidates, Rule
from wavemend.detect.dropouts.tracks import Tracks
from wavemend.detect.signal import Floats
from wavemend.detect.weights import read_weights
from wavemend.resources import CHECKPOINTS_DIR
from wavemend.spans import Span

WEIGHTS_PATH = CHECKPOINTS_DIR / "dropouts.safetensors"
FORMAT_KEY, FORMAT_VERSION = "wavemend_dropouts_format", "1"
DEPTH = 3  # layers
# Wrong samples may lie beside these. An exact copy or a spike ends where its rule says.
MOVABLE = (Rule.FLAT, Rule.DITHERED, Rule.VALLEY, Rule.BURST)
# The chance that no damage is left outside a blurred edge: a bad sample that is left harms a fill
# more than a few good ones given up.
_COVERAGE = 0.8
# The chance of no wrong sample beside a flat run, under which it is widened. Most runs have none.
_CLEAN_EDGES = 0.01
# In log odds from the screen. Under it lie 3% of faults, and four in five other candidates.
WORTH_A_LOOK = -4.0
_ROUGH_BATCH = 256  # candidates
_BATCH_SAMPLES = 4096  # candidates times the samples of a cell, which keeps the views near 10 MB


def weigh_alone(block: Block, tracks: Tracks, candidates: Candidates) -> Floats:
    """The log odds that each candidate is a fault."""
    odds = np.zeros(len(candidates))
    for part in Span(0, len(candidates)).split(_ROUGH_BATCH):
        own, own_odds = candidates[part.slice], odds[part.slice]
        rough = describe_roughly(block, tracks, own)
        own_odds[:] = apply("screen", rough)
        for rows in _batches(block, np.flatnonzero(is_worth_a_look(own, own_odds))):
            evidence = np.hstack([rough[rows], describe_closely(block, tracks, own[rows])])
            is_seam = own["rule"][rows] == Rule.SEAM
            own_odds[rows[is_seam]] = apply("splice", evidence[is_seam])
            own_odds[rows[~is_seam]] = apply("lost", evidence[~is_seam])
    return odds


def is_worth_a_look(candidates: Candidates, odds: Floats) -> NDArray[np.bool_]:
    """Levels say little about a flat run, whose evidence is in the samples at its edges."""
    return (odds > WORTH_A_LOOK) | (candidates["rule"] == Rule.FLAT)


def weigh_together(candidates: Candidates, odds: Floats, rate: int) -> Floats:
    """The same, given the `odds` of all of a channel's candidates, which are in order."""
    return odds + apply("company", describe_company(candidates, odds, rate))


def set_edges(block: Block, candidates: Candidates) -> Candidates:
    moved = candidates.copy()
    for rule in MOVABLE:
        for rows in _batches(block, np.flatnonzero(candidates["rule"] == rule)):
            scores = apply("edges", describe_outline(block, candidates[rows]))
            chances = np.exp(scores - np.logaddexp.reduce(scores, axis=1, keepdims=True))
            if rule in (Rule.FLAT, Rule.DITHERED):
                clean = chances[:, MOVES <= 0].sum(axis=1).reshape(2, -1).prod(axis=0)
                moves = MOVES[chances.argmax(axis=1)].clip(0) * np.tile(clean < _CLEAN_EDGES, 2)
            else:
                moves = MOVES[(chances.cumsum(axis=1) > 1 - _COVERAGE).argmax(axis=1)]
            earlier, later = np.split(moves * stride_of(block, rule), 2)
            moved["start"][rows] -= earlier
            moved["stop"][rows] += later
    for edge in ("start", "stop"):
        moved[edge] = moved[edge].clip(0, len(block.samples))
    return np.where(moved["stop"] > moved["start"], moved, candidates)


def apply(network: str, values: NDArray[np.float32]) -> NDArray[np.float32]:
    """Layers with ReLUs between them, and one output."""
    weights = _weights()
    for depth in range(DEPTH):
        weight, bias = (weights[f"{network}.{depth}.{part}"] for part in ("weight", "bias"))
        # Not by BLAS, whose sums depend on the size of the batch.
        values = np.einsum("...j,kj->...k", values.clip(0) if depth else values, weight) + bias
    return values[..., 0]


def _batches(block: Block, rows: NDArray[np.intp]) -> Iterator[NDArray[np.intp]]:
    size = max(1, _BATCH_SAMPLES // max(block.cell, 32))
    return (rows[first : first + size] for first in range(0, len(rows), size))


@cache
def _weights() -> dict[str, NDArray[np.float32]]:
    return read_weights(WEIGHTS_PATH, FORMAT_KEY, FORMAT_VERSION)
