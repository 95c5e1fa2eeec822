"""What the network that sets edges knows of each place that an edge might move to."""

import numpy as np
from numpy.typing import NDArray

from wavemend.detect.dropouts.block import Block, Places
from wavemend.detect.dropouts.evidence.predictors import fit_predictors
from wavemend.detect.dropouts.evidence.views import Edges, compare
from wavemend.detect.dropouts.proposals.candidates import Candidates, Rule
from wavemend.detect.dropouts.tracks import ORDER

# The moves on offer, in strides away from the middle of the fault.
MOVES = np.arange(48, -16, -1)
_STRIDE_RATE = 12_000  # strides a second for a blurred edge, which may then move by 4 ms
_WIDTHS = np.array([1, 2, 4, 8, 16])  # in strides, on each side of a place
_FITTED = 384  # samples


def stride_of(block: Block, rule: int) -> int:
    """In samples."""
    return 1 if rule <= Rule.SPIKE else max(1, round(block.rate / _STRIDE_RATE))


def describe_outline(block: Block, candidates: Candidates) -> NDArray[np.float32]:
    """(edges, moves, features), for candidates of one rule."""
    edges, rule = Edges.of(candidates), candidates["rule"][0]
    stride, reach = stride_of(block, rule), _WIDTHS[-1]
    outside, inside = stride * (MOVES[0] + reach), stride * (reach - MOVES[-1])
    views = edges.view(block.samples, _FITTED + outside, inside)
    fit = fit_predictors(views, _FITTED + stride * reach, ORDER)
    within = np.arange(inside) < edges.length[:, None]
    centre = views[:, -inside:].mean(axis=1, where=within, keepdims=True)
    places: Places = reach + np.arange(len(MOVES))[:, None]
    columns = []
    for track, reference in (
        (fit.residual, fit.calm),
        (views - centre, fit.level),
        (np.diff(views, prepend=0), np.square(np.diff(views[:, :_FITTED])).mean(1, keepdims=True)),
    ):
        squares = np.square(track[:, _FITTED:]).reshape(len(views), -1, stride).mean(axis=2)
        totals = np.cumsum(np.pad(squares / (reference + 1e-30), ((0, 0), (1, 0))), axis=1)
        for far in (places - _WIDTHS, places + _WIDTHS):
            means = np.abs(totals[:, far] - totals[:, places]) / _WIDTHS
            columns.append(np.log10(means.clip(1e-5, 1e6).astype(np.float32)))
    of_edge = [compare(fit.calm, fit.level), compare(fit.worst, fit.calm), fit.share]
    of_edge += [np.log10(edges.length / stride).clip(max=2), edges.inward, centre == 0]
    of_edge += [np.full(len(views), value) for value in (stride, *(rule == np.arange(len(Rule))))]
    of_move = np.column_stack([MOVES / 16, np.abs(MOVES) / 16, MOVES == 0, MOVES == -1, MOVES < 0])
    for shared in (np.column_stack(of_edge)[:, None], of_move):
        columns.append(np.broadcast_to(shared, (len(views), len(MOVES), shared.shape[-1])))
    return np.concatenate(columns, axis=2, dtype=np.float32)
