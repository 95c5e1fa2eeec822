"""Two small networks that tell clicks from music.

The first sees one candidate's evidence. The second also sees how many likely clicks surround it:
a doubtful tick is dust on a crackling disc, and part of the music on a clean recording.
"""

from functools import cache
from typing import TypeAlias

import numpy as np
from safetensors import safe_open
from scipy.special import expit

from wavemend.detect.signal import Floats
from wavemend.errors import WavemendError
from wavemend.resources import CHECKPOINTS_DIR

Layers: TypeAlias = list[tuple[Floats, Floats]]

WEIGHTS_PATH = CHECKPOINTS_DIR / "clicks.safetensors"
FORMAT_KEY, FORMAT_VERSION = "wavemend_clicks_format", "1"
STAGES, DEPTH = ("alone", "together"), 3
# A candidate is no witness for itself, nor is the same click in the other channel.
_SAME_SECONDS = 0.015
_NEAR_SECONDS = 0.5  # The shipped weights were fitted to these two, and to the numbers below.


def log_odds(evidence: Floats, seconds: Floats, exposure: float) -> Floats:
    """That each candidate is a click.

    Args:
        evidence: (candidates, features).
        seconds: Where each candidate is.
        exposure: The seconds of audio that they come from, summed over channels.
    """
    alone, together = _networks()
    return _apply(
        together, add_neighbour_features(evidence, _apply(alone, evidence), seconds, exposure)
    )


def add_neighbour_features(
    evidence: Floats, odds: Floats, seconds: Floats, exposure: float
) -> Floats:
    """The second network's input: the first's, its verdict, and its verdicts on the others."""
    order = np.argsort(seconds)
    votes = np.column_stack([np.ones(len(odds)), *(expit(odds - bar) for bar in (0, 3, 6))])
    totals = np.vstack([np.zeros(4), np.cumsum(votes[order], axis=0)])

    def within(reach: float) -> Floats:
        low, high = (np.searchsorted(seconds[order], seconds + side) for side in (-reach, reach))
        return totals[high] - totals[low]

    own = within(_SAME_SECONDS)
    everywhere, near = (totals[-1] - own) / exposure, within(_NEAR_SECONDS) - own
    company = np.log10(np.hstack([everywhere, near]).clip(0) + 0.03)
    return np.column_stack([evidence, odds.clip(-12, 12), company])


def _apply(layers: Layers, values: Floats) -> Floats:
    for depth, (weight, bias) in enumerate(layers):
        # Not by BLAS, whose threads would go on spinning beside those of the search.
        values = np.einsum("ij,kj->ik", values.clip(0) if depth else values, weight) + bias
    return values[:, 0]


@cache
def _networks() -> list[Layers]:
    with safe_open(WEIGHTS_PATH, "numpy") as stored:
        if (stored.metadata() or {}).get(FORMAT_KEY) != FORMAT_VERSION:
            raise WavemendError(f"{WEIGHTS_PATH} belongs to another version; reinstall wavemend")

        def layer(name: str) -> tuple[Floats, Floats]:
            weight, bias = (stored.get_tensor(f"{name}.{part}") for part in ("weight", "bias"))
            return weight.astype(np.float64), bias.astype(np.float64)

        return [[layer(f"{stage}.{depth}") for depth in range(DEPTH)] for stage in STAGES]
