"""`lpc`, `lsar` and `janssen`: gap filling with one autoregressive model.

Mokrý and Rajmic, "On the use of autoregressive methods for audio inpainting", 2024,
https://arxiv.org/abs/2403.04433. `lpc` is due to Kauppinen and Roth (2002).
"""

from functools import partial

from torch import Tensor

from wavemend.dsp.ar.burg import burg
from wavemend.dsp.ar.extrapolation import extrapolate_gaps
from wavemend.dsp.ar.interpolation import interpolate, janssen
from wavemend.dsp.compiled import Mask
from wavemend.methods.base import Method, Run
from wavemend.methods.gapwise import fill_gapwise
from wavemend.observation import Observation
from wavemend.options import require_positive
from wavemend.spans import runs

# Sizes in samples are given at this rate, and scaled to the recording's.
REFERENCE_RATE = 44_100
# The solver's time grows with the square of the gap. Past this many samples the two sides have
# all but ceased to bear on each other, and extrapolation stands in for it.
LONGEST_SOLVED_GAP = 2**17


def scale_to_rate(samples: int, rate: int) -> int:
    return max(1, round(samples * rate / REFERENCE_RATE))


class LPC(Method):
    """Burg extrapolation of `order` from `context` samples on each side of a gap, crossfaded."""

    def __init__(self, *, order: int, context: int) -> None:
        super().__init__()
        require_positive(order=order, context=context)
        self.order, self.context = order, context

    @property
    def context_seconds(self) -> float:
        return self.context / REFERENCE_RATE

    def estimate(self, observation: Observation, run: Run) -> Tensor:
        order = scale_to_rate(self.order, observation.rate)
        context = scale_to_rate(self.context, observation.rate)
        return fill_gapwise(observation, run, partial(self._fill, order, context), context)

    def _fill(self, order: int, context: int, segment: Tensor, missing: Mask) -> Tensor:
        start = extrapolate_gaps(segment, missing, order, context)
        if max(gap.length for gap in runs(missing)) > LONGEST_SOLVED_GAP:
            return start
        return self.refine(start, missing, order)

    def refine(self, start: Tensor, missing: Mask, order: int) -> Tensor:
        """Where subclasses improve on the extrapolated fill."""
        return start


class LSAR(LPC):
    """The least-squares fill under one model of the intact samples (Vaseghi, 2000)."""

    def refine(self, start: Tensor, missing: Mask, order: int) -> Tensor:
        return interpolate(start, missing, burg(start, order, ~missing))


class Janssen(LPC):
    """Gap-wise Janssen (Mokrý and Rajmic, 2024): model and fill are refined in turn."""

    def __init__(self, *, order: int, context: int, rounds: int) -> None:
        super().__init__(order=order, context=context)
        require_positive(rounds=rounds)
        self.rounds = rounds

    def refine(self, start: Tensor, missing: Mask, order: int) -> Tensor:
        return janssen(start, missing, order, self.rounds)
