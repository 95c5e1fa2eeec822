"""The shape of the runs beyond a level, which tells clipping from tones and square waves."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from wavemend.detect.clipping.humps import Hump
from wavemend.detect.signal import Floats

SHORTEST_RUN = 3  # samples; any peak may fall between two equal ones
APPROACH = 4  # samples; the edge of a square wave, and its ringing, take fewer
CORNER_STEPS = 6  # after three equal samples, a rounded smooth peak falls by at most 5

_FEWEST_FLAT_RUNS = 2  # one may be chance
# A steady tone or a loop also returns to its peak exactly, but by the same few paths.
_FEWEST_PATHS = 6
_ROUNDED = 0.1  # of the drop beside a tip: how closely its neighbours predict a smooth one

_FEWEST_RIPPLED_RUNS = 16  # for their lengths to have a spread
_RUNS_PER_GRADUAL = 50  # with more, the gradual ones are accidents among a square wave's leaps
# Standard deviation over mean; the crests of a tone are all alike. So, nearly, are the plateaus
# of a vowel, which need a hump of more contrast than any smooth crest has.
_LEAST_SPREAD, _LEAST_VOWEL_SPREAD, _VOWEL_CONTRAST = 0.4, 0.15, 4.5


def climbs_gradually(
    samples: Floats, starts: NDArray[np.intp], level: Floats | float
) -> NDArray[np.bool_]:
    """Whether the waveform climbs to each run, where a square wave would leap."""
    approach = samples[starts[:, None] + np.arange(-APPROACH, 0)]
    return np.asarray((np.diff(approach) > 0).all(axis=1) & (approach[:, 1] > -level / 2))


@dataclass
class Runs:
    """Totals over the runs of samples at or beyond a level.

    Attributes:
        count: Runs of at least `SHORTEST_RUN` samples.
        gradual: Those that the waveform climbs to, where a square wave would leap.
        cornered: Those of them that it enters or leaves too steeply for a smooth peak.
        touching: Shorter runs that it climbs to.
        rounded: Those of them that are the tip of a smooth peak, as under a limiter.
        paths: Different heights from which it climbs into a run of any length.
    """

    count: int = 0
    gradual: int = 0
    cornered: int = 0
    touching: int = 0
    rounded: int = 0
    paths: set[float] = field(default_factory=set)
    length: float = 0
    squared_length: float = 0

    def add(self, samples: Floats, level: float, resolution: float) -> None:
        if np.isinf(level):
            return
        edges = np.flatnonzero(np.diff(samples >= level, prepend=False, append=False))
        starts, stops = edges.reshape(-1, 2).T
        whole = (starts >= APPROACH) & (stops < len(samples) - 1)
        starts, stops = starts[whole], stops[whole]
        gradual = climbs_gradually(samples, starts, level)
        drop = level - np.minimum(samples[starts - 1], samples[stops])
        corner, long = CORNER_STEPS * resolution, stops - starts >= SHORTEST_RUN
        if len(self.paths) < _FEWEST_PATHS:
            self.paths.update(np.rint(drop[gradual] / corner).tolist())
        tips = starts[gradual & ~long]
        near, far = (samples[tips - lag] + samples[tips + lag] for lag in (1, 2))
        error = abs((4 * near - far) / 6 - level)  # of the cubic through its four neighbours
        self.touching += len(tips)
        self.rounded += int((error < _ROUNDED * drop[gradual & ~long] + resolution).sum())
        lengths = (stops - starts)[long].astype(float)
        self.count += len(lengths)
        self.gradual += int((long & gradual).sum())
        self.cornered += int((long & gradual & (drop > corner)).sum())
        self.length += lengths.sum()
        self.squared_length += lengths @ lengths

    @property
    def look_flat(self) -> bool:
        is_limited = self.rounded > (self.touching + self.gradual) / 2
        is_varied = len(self.paths) >= _FEWEST_PATHS and not is_limited
        return self.cornered >= _FEWEST_FLAT_RUNS or is_varied

    def look_rippled(self, hump: Hump) -> bool:
        if self.gradual < max(_FEWEST_RIPPLED_RUNS, self.count / _RUNS_PER_GRADUAL):
            return False
        least = _LEAST_VOWEL_SPREAD if hump.contrast >= _VOWEL_CONTRAST else _LEAST_SPREAD
        return self.count * self.squared_length / self.length**2 - 1 > least**2
