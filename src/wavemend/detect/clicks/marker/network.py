"""A U-Net over time that gives, for each sample, the log-odds that a click covers it.

Its wiring is written once, for NumPy here and for torch in training. It works on frames of 8, 32
and 256 samples. The finest sees a click's shape, and the coarsest whether a sound goes on, recurs
at a pitch or belongs to speech.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

from wavemend.detect.clicks.marker.errors import HOP
from wavemend.detect.clicks.marker.features import FRAME, INPUTS, LEVELS

Values: TypeAlias = Any  # an array or a tensor, (batch, frames, channels)

_FINE, _MIDDLE, _COARSE = 32, 64, 96  # channels
_TO_MIDDLE, _TO_COARSE = 4, 8  # frames that become one
_COARSE_PER_HOP = HOP // (FRAME * _TO_MIDDLE * _TO_COARSE)
_DILATIONS = (1, 2, 4, 8, 16)


class Layer(NamedTuple):
    """Adds to its input a rectified convolution of three taps, `dilation` frames apart.

    With a dilation of 0 it is a plain linear map of each frame.
    """

    inputs: int
    outputs: int
    dilation: int = 0


LAYERS = {
    "waves": Layer(INPUTS, _FINE),
    "fine_1": Layer(_FINE, _FINE, 1),
    "fine_2": Layer(_FINE, _FINE, 1),
    "down_1": Layer(_TO_MIDDLE * _FINE, _MIDDLE),
    "middle_1": Layer(_MIDDLE, _MIDDLE, 1),
    "middle_2": Layer(_MIDDLE, _MIDDLE, 2),
    "down_2": Layer(_TO_COARSE * _MIDDLE, _COARSE),
    "levels": Layer(LEVELS, _COARSE),
    **{f"coarse_{apart}": Layer(_COARSE, _COARSE, apart) for apart in _DILATIONS},
    "whole": Layer(_COARSE, _COARSE),
    "coarse_last": Layer(_COARSE, _COARSE, 1),
    "up_2": Layer(_COARSE, _TO_COARSE * _MIDDLE),
    "middle_3": Layer(_MIDDLE, _MIDDLE, 1),
    "up_1": Layer(_MIDDLE, _TO_MIDDLE * _FINE),
    "fine_3": Layer(_FINE, _FINE, 1),
    "odds": Layer(_FINE, FRAME),
}


def mark_samples(apply: Callable[[str, Values], Values], waves: Values, levels: Values) -> Values:
    """(batch, samples) from `Features`. `apply` runs the layer of that name."""

    def refine(values: Values, *names: str) -> Values:
        for name in names:
            values = apply(name, values)
        return values

    def regroup(values: Values, channels: int) -> Values:
        return values.reshape(len(values), -1, channels)

    fine = refine(apply("waves", waves), "fine_1", "fine_2")
    middle = refine(apply("down_1", regroup(fine, _TO_MIDDLE * _FINE)), "middle_1", "middle_2")
    coarse = apply("down_2", regroup(middle, _TO_COARSE * _MIDDLE))
    by_hop = coarse.reshape(len(coarse), -1, _COARSE_PER_HOP, _COARSE)
    coarse = regroup(by_hop + apply("levels", levels)[:, :, None], _COARSE)
    coarse = refine(coarse, *(f"coarse_{apart}" for apart in _DILATIONS))
    # A doubtful tick is dust on a crackling disc, and part of the music on a clean recording.
    coarse = refine(coarse + apply("whole", coarse.mean(1)[:, None]), "coarse_last")
    middle = refine(middle + regroup(apply("up_2", coarse), _MIDDLE), "middle_3")
    fine = refine(fine + regroup(apply("up_1", middle), _FINE), "fine_3")
    return apply("odds", fine).reshape(len(fine), -1)
