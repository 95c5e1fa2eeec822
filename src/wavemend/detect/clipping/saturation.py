"""Soft saturation: a curve that flattens peaks without holding them.

A curve adds harmonics and sums of frequencies, which fill the spectrum's valleys. So the inverse
that leaves the sparsest spectrum is the right one, and no inverse makes unsaturated audio sparser.
"""

from functools import cache
from itertools import product
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from wavemend.detect.signal import Floats

if TYPE_CHECKING:
    from torch import Tensor

Samples = TypeVar("Samples", Floats, "Tensor")

_FLOOR = 1e-4  # of a frame's mean power; what lies under it is noise, and has no say
# The mean fall of the natural logarithm of power. The music and speech of the training corpus, loud
# masters among them, reached 0.002; saturated to an SDR of 10 dB, they gave 0.03 to 0.9.
_STRONG_GAIN = 0.025
# Holding samples at the edges removes their noise, which is sparser too but shows no curve.
_MOST_HELD = 0.1  # of the samples
_LEAST_AGREEMENT = 0.7  # the share of the frames that must become sparser
_FEWEST_FRAMES = 8  # fewer hold one note, whose own harmonics a curve can cancel
# Where the inverse would be steeper than this, a sample says only that the peak was high.
_STEEPEST = 12.0
# Searched as logarithms: the knee, and how far each limit lies beyond its peak, relative to it.
_KNEES, _HEADROOMS = (1.6, 2.6, 4.5), (0.003, 0.03, 0.3)
_LOWEST, _HIGHEST = np.log([1.2, 1e-4, 1e-4]), np.log([10, 3, 3])
_STEPS = np.array([0.25, 1.2, 1.2])
_MOVES = np.array([[1, 0, 0], [0, 1, 1], [1, -1, -1], [0, 1, 0], [0, 0, 1]])
_MOST_ROUNDS, _HALVINGS = 16, 4


class Saturation(NamedTuple):
    """y = x / (1 + |x/c|^knee)^(1/knee), where c is the limit `low` or `high` for the sign of x.

    A knee of 2 is near the arctangent, 2.6 near tanh, and a large one near hard clipping.
    """

    low: float
    high: float
    knee: float

    @property
    def edges(self) -> tuple[float, float]:
        """The magnitudes beyond which the curve is too flat to undo, negative side first."""
        reach = (1 - _STEEPEST ** (-self.knee / (self.knee + 1))) ** (1 / self.knee)
        return self.low * reach, self.high * reach

    def undo(self, samples: Samples) -> Samples:
        """x, for y held within the edges."""
        low, high = self.edges
        held = samples.clip(-low, high)
        depth = held.clip(0, None) / self.high - held.clip(None, 0) / self.low
        return held / (1 - depth**self.knee) ** (1 / self.knee)


def find_saturation(frames: Floats, peaks: Floats, *, is_certain: bool) -> Saturation | None:
    """The curve of one channel, from its loudest frames and its two peaks.

    Unless it `is_certain` that there is one, the evidence has to be strong.
    """
    frames = frames[np.ptp(frames, axis=1) > 0]
    if len(frames) < (1 if is_certain else _FEWEST_FRAMES) or not peaks.all():
        return None
    scaled = (frames / peaks.max()).astype(np.float32)
    before = _measure_density(scaled)

    def curve(point: tuple[float, ...], unit: float) -> Saturation:
        knee, *headrooms = np.exp(point).tolist()
        low, high = (peaks / unit * np.add(1, headrooms)).tolist()
        return Saturation(low, high, knee)

    @cache
    def gains(point: tuple[float, ...]) -> Floats:
        return before - _measure_density(curve(point, peaks.max()).undo(scaled))

    def gain(point: tuple[float, ...]) -> float:
        return float(gains(point).mean())

    starts = (tuple(np.log([knee, room, room])) for knee, room in product(_KNEES, _HEADROOMS))
    best, halvings = max(starts, key=gain), 0
    if gain(best) <= 0 and not is_certain:
        return None
    for _ in range(_MOST_ROUNDS):
        moves = np.vstack([_MOVES, -_MOVES]) * _STEPS / 2**halvings
        near = max(map(tuple, np.clip(best + moves, _LOWEST, _HIGHEST)), key=gain)
        if gain(near) > gain(best):
            best = near
        elif (halvings := halvings + 1) == _HALVINGS:
            break
    found = curve(best, 1)
    if is_certain:
        return found if gain(best) > 0 else None
    held = np.mean((frames < -found.edges[0]) | (frames > found.edges[1]))
    is_strong = gain(best) >= _STRONG_GAIN and np.mean(gains(best) > 0) >= _LEAST_AGREEMENT
    return found if is_strong and held <= _MOST_HELD else None


def _measure_density(frames: Floats) -> Floats:
    """Each frame's mean log power, relative to its mean power; the sparser, the lower."""
    frames = frames - frames.mean(axis=1, keepdims=True)  # A lopsided curve makes an offset.
    spectra = np.fft.rfft(frames * np.hanning(frames.shape[1]).astype(frames.dtype))
    power = spectra.real**2 + spectra.imag**2
    level = power.mean(axis=1, keepdims=True) + np.finfo(power.dtype).tiny
    return np.asarray(np.log(power / level + _FLOOR).mean(axis=1))
