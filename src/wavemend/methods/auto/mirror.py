"""Judging a gap forwards and backwards in time.

The candidates are the same either way, so where the two verdicts differ it is mostly by chance, and
their mean is a little closer to the lost waveform. It is also a little quieter, which long gaps
mind more.
"""

import torch

from wavemend.methods.auto.candidates import CYCLES, EDGE_NOISES
from wavemend.methods.auto.evidence import Evidence
from wavemend.methods.auto.judge import Judge, Verdict

_OPPOSITES = dict([CYCLES, CYCLES[::-1], EDGE_NOISES, EDGE_NOISES[::-1]])
# By their places in `weigh`: the features of the two sides trade places, and these change sign.
_OF_CANDIDATES = [0, 1, 3, 2, 5, 4]
_OF_CELLS = [0, 1, 2, 3, 4, 6, 5, 7, 8, 9, 11, 10, 12, 14, 13, 15, 16]
_NEGATED = [0, 4]


def judge_both_ways(judge: Judge, evidence: Evidence) -> Verdict:
    forward, backward = judge(evidence), judge(mirror(evidence))
    weights = (forward.weights + backward.weights.flip(1)) / 2
    return Verdict(weights, (forward.sdr + backward.sdr) / 2)


def mirror(evidence: Evidence) -> Evidence:
    """What `weigh` would make of the same audio played backwards."""
    names, of_candidates, of_cells, share = evidence
    columns = [*range(len(names)), *(len(names) + at for at in _OF_CANDIDATES)]
    signs = torch.tensor([-1 if at in _NEGATED else 1 for at in _OF_CELLS]).to(of_cells)
    return Evidence(
        tuple(_OPPOSITES.get(name, name) for name in names),
        of_candidates[..., columns].flip(1),
        (signs * of_cells[..., _OF_CELLS]).flip(1),
        share.flip(1),
    )
