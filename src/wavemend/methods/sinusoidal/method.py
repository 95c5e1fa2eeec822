"""Partials are carried across the gap, and what they leave is filled band by band.

Lukin and Todd, "Parametric interpolation of gaps in audio signals", AES Convention 125, 2008,
https://www.aes.org/e-lib/browse.cfm?elib=14664.
"""

from functools import partial

import torch
from torch import Tensor

from wavemend.dsp.ar.batched import TINY
from wavemend.methods.base import Method, Run
from wavemend.methods.multiband import MultibandLSAR
from wavemend.methods.multiband.gaps import fill_with_model
from wavemend.methods.multiband.grid import Grid, hop_length
from wavemend.methods.sinusoidal.matching import merge, mismatch
from wavemend.methods.sinusoidal.synthesis import synthesize
from wavemend.methods.sinusoidal.tracking import Partials, track
from wavemend.methods.sinusoidal.trajectories import (
    INTERPOLATORS,
    Interpolator,
    by_dft,
    by_lpc,
    interpolate_jointly,
    join_ends,
)
from wavemend.observation import Observation
from wavemend.options import require_between, require_choice
from wavemend.spans import Span


class Sinusoidal(Method):
    """Interpolates the partials (Section 2) and their residual (Section 3).

    Args:
        window_ms: The frame in which partials are measured; the hop is an eighth of it.
        context_ms: How far they are followed on each side.
        partials: The most that are followed on each side.
        trajectory: How they cross the gap: "dft", "lsar" or "lpc".
        joint: Whether all follow one pitch contour, as the harmonics of one note do.
        partials_only: Whether to leave the residual out, as Lagrange et al. do.
        residual: Fills what the partials leave.
    """

    def __init__(
        self,
        *,
        window_ms: float,
        context_ms: float,
        partials: int,
        trajectory: str,
        joint: bool,
        partials_only: bool,
        residual: MultibandLSAR,
    ) -> None:
        super().__init__()
        require_between(1, 500, window_ms=window_ms, partials=partials)
        require_between(3 * window_ms, 5000, context_ms=context_ms)
        require_choice(INTERPOLATORS, trajectory=trajectory)
        self.window_ms, self.context_ms, self.partials = window_ms, context_ms, partials
        self.interpolator, self.joint = INTERPOLATORS[trajectory], joint
        self.partials_only, self.residual = partials_only, residual

    @property
    def context_seconds(self) -> float:
        return max(self.context_ms / 1000, self.residual.context_seconds)

    def estimate(self, observation: Observation, run: Run) -> Tensor:
        return fill_with_model(observation, run, self._model, self.context_seconds)

    def _model(self, segment: Tensor, gap: Span, rate: int, generator: torch.Generator) -> Tensor:
        hop = hop_length(self.window_ms, rate)
        most = round(self.context_ms * rate / 1000 / hop)
        grid = Grid.around(gap, segment.shape[-1], hop=hop, most=most)
        tonal = torch.stack([self._tonal(channel, grid) for channel in segment])
        if self.partials_only:
            return tonal
        return tonal + self.residual.model(segment - tonal, gap, rate, generator)

    def _tonal(self, signal: Tensor, grid: Grid) -> Tensor:
        """The partials of one channel, in the gap and on both sides of it."""
        before, after = track(signal, grid, self.partials)
        partials = merge(before, after, self._costs(before, after, grid.hole))
        if not len(partials.known):
            return torch.zeros_like(signal)
        amplitude, log_frequency = self._cross(partials, grid.hole, self.interpolator)
        return synthesize(partials, amplitude, log_frequency, grid, len(signal))

    @torch.no_grad()
    def _costs(self, before: Partials, after: Partials, hole: Span) -> Tensor:
        if not (len(before.known) and len(after.known)):
            return torch.zeros(len(before.known), len(after.known))
        return mismatch(self._cross(before, hole, by_lpc), self._cross(after, hole, by_lpc))

    def _cross(
        self, partials: Partials, hole: Span, interpolate: Interpolator
    ) -> tuple[Tensor, Tensor]:
        """The amplitudes and log frequencies in the hole."""
        amplitude, pitch, _, known = partials
        loudness = interpolate(amplitude, known, hole)
        if interpolate is by_dft:
            loudness = join_ends(loudness, amplitude, known, hole)
        reliability = amplitude.sum(-1, keepdim=True)
        contour = (
            partial(interpolate_jointly, interpolate, reliability) if self.joint else interpolate
        )
        crossing = contour(pitch, known, hole)
        if self.joint or interpolate is by_dft:
            crossing = join_ends(crossing, pitch, known, hole)
        # A partial neither outgrows what was heard of it nor sounds above half the rate.
        loudness = loudness.minimum(amplitude.amax(-1, keepdim=True)) * (crossing.exp() < torch.pi)
        return loudness.clamp(min=TINY), crossing
