"""`pitch`: a gap in a voice is filled with the pitch cycles on its two sides.

It is waveform interpolation (Kleijn, 1993) with one prototype from each side.
"""

from functools import partial

import numpy as np
import torch
from torch import Tensor

from wavemend.dsp.ar.burg import burg
from wavemend.dsp.ar.interpolation import interpolate
from wavemend.dsp.compiled import Mask
from wavemend.dsp.pitch import find_cycles, interpolate_cycles
from wavemend.errors import WavemendError
from wavemend.methods.autoregressive import LONGEST_SOLVED_GAP, scale_to_rate
from wavemend.methods.base import Method, Run
from wavemend.methods.gapwise import fill_gapwise
from wavemend.observation import Observation
from wavemend.options import require_positive
from wavemend.spans import Span, runs

_CONTEXT_PERIODS = 3  # two are compared, and the interpolator reads a little further
_JOIN_ORDER = 64  # at 44.1 kHz: enough for the formants
_JOIN_FLOOR = 1e-2  # a sharper model would magnify what it carries into the gap


class Pitch(Method):
    """For a pitch from `lowest_hz` to `highest_hz`. A cycle falls by 1/e `fade_ms` from an edge."""

    def __init__(self, *, lowest_hz: float, highest_hz: float, fade_ms: float) -> None:
        super().__init__()
        require_positive(lowest_hz=lowest_hz, highest_hz=highest_hz, fade_ms=fade_ms)
        if lowest_hz >= highest_hz:
            raise WavemendError(
                f"lowest_hz must be under highest_hz, which is {highest_hz:g}, not {lowest_hz:g}"
            )
        self.hertz, self.fade_ms = (lowest_hz, highest_hz), fade_ms

    @property
    def context_seconds(self) -> float:
        return _CONTEXT_PERIODS / self.hertz[0]

    def estimate(self, observation: Observation, run: Run) -> Tensor:
        context = max(1, observation.samples(1000 * self.context_seconds))
        return fill_gapwise(observation, run, partial(self._fill, observation.rate), context)

    def _fill(self, rate: int, segment: Tensor, missing: Mask) -> Tensor:
        filled = segment.clone()
        if not missing.all():
            model = burg(segment, scale_to_rate(_JOIN_ORDER, rate), ~missing, floor=_JOIN_FLOOR)
            for gap in runs(missing):
                filled[gap.slice] = self._fill_gap(rate, segment, missing, gap, model)
        return filled

    def _fill_gap(
        self, rate: int, segment: Tensor, missing: Mask, gap: Span, model: Tensor
    ) -> Tensor:
        known, span = ~missing[None], gap.widened(len(model), len(segment))
        cycles = find_cycles(segment[None], known, gap, rate, self.hertz)
        repeated = interpolate_cycles(segment[None, None], known, cycles, span)[0, 0]
        if len(model) > 1 and gap.length <= LONGEST_SOLVED_GAP:
            # What the cycles miss beside the gap is carried into it, or its edges would click.
            rest = (segment[span.slice] - repeated) * segment.new_tensor(known[0, span.slice])
            repeated = repeated + interpolate(rest, missing[span.slice], model)
        # A cycle that is held for long turns into a buzz.
        position = np.arange(gap.length)
        depth = np.minimum(
            position if gap.start else np.inf, position[::-1] if gap.stop < len(segment) else np.inf
        )
        fade = torch.exp(-segment.new_tensor(1000 * depth / (rate * self.fade_ms)).square())
        return fade * repeated[gap.shifted(-span.start).slice]
