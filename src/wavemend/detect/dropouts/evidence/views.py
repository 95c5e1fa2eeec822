"""The samples around many edges at once, a row for each, and the arithmetic that they share."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from wavemend.detect.dropouts.block import Places, Samples
from wavemend.detect.dropouts.proposals.candidates import Candidates
from wavemend.detect.signal import Floats
from wavemend.dsp.compiled import compiled

_RANGE = 1e9  # of a ratio of powers, either way
_TINY = 1e-30


class Edges(NamedTuple):
    """The starts of some candidates, and then their stops.

    Attributes:
        inward: 1 for a start and −1 for a stop. Views run that way, so both look alike.
        length: Of the candidate.
    """

    place: Places
    inward: Places
    length: Places

    @classmethod
    def of(cls, candidates: Candidates) -> Self:
        start, stop = candidates["start"], candidates["stop"]
        inward = np.repeat([1, -1], len(candidates))
        return cls(np.r_[start, stop], inward, np.tile(stop - start, 2))

    def view(self, samples: Samples, outside: int, inside: int, stride: int = 1) -> Floats:
        """Means of `stride` samples, of which `outside` lead up to the edge; 0 past the ends."""
        return _view(samples, self.place, self.inward, outside, inside, stride)


def compare(power: ArrayLike, reference: ArrayLike) -> Floats:
    """In bels."""
    ratio = np.add(power, _TINY) / np.add(reference, _TINY)
    return np.log10(ratio.clip(1 / _RANGE, _RANGE))


def pool(rows: Floats, bounds: Places) -> Floats:
    """The mean between each two of the column numbers `bounds`."""
    return np.add.reduceat(rows[:, : bounds[-1]], bounds[:-1], axis=1) / np.diff(bounds)


def side_by_side(columns: Floats) -> Floats:
    """From a row for each edge to one for each candidate."""
    return np.hstack(np.split(columns, 2))


@compiled
def _view(
    samples: Samples, places: Places, inward: Places, outside: int, inside: int, stride: int
) -> Floats:
    rows = np.zeros((len(places), outside + inside))
    for row in range(len(places)):
        for column in range(outside + inside):
            first = places[row] + inward[row] * (column - outside) * stride
            first -= stride if inward[row] < 0 else 0
            if 0 <= first <= len(samples) - stride:
                total = 0.0
                for i in range(first, first + stride):
                    total += samples[np.uint64(i)]
                rows[row, column] = total / stride
    return rows
