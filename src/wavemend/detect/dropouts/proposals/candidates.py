"""Stretches of a block that deserve the classifier's time."""

from enum import IntEnum
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Candidates: TypeAlias = NDArray[np.void]

# `lag` is how far back the original of a copy lies, in samples, and 0 for anything else.
CANDIDATE = np.dtype([("start", "i8"), ("stop", "i8"), ("rule", "i8"), ("lag", "i8")])


class Rule(IntEnum):
    """What proposed a candidate. The classifier's weights depend on these numbers."""

    FLAT = 0
    DITHERED = 1
    SPIKE = 2
    COPY = 3
    NEAR_COPY = 4
    VALLEY = 5
    BURST = 6
    SEAM = 7


def as_candidates(rule: Rule, start: ArrayLike, stop: ArrayLike, lag: ArrayLike = 0) -> Candidates:
    rows = np.zeros(np.shape(start), CANDIDATE)
    rows["start"], rows["stop"], rows["rule"], rows["lag"] = start, stop, rule, lag
    return rows
