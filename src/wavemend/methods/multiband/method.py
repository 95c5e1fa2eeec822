"""Multiband LSAR with a trend and noise substitution (Section 3).

Lukin and Todd, "Parametric interpolation of gaps in audio signals", AES Convention 125, 2008,
https://www.aes.org/e-lib/browse.cfm?elib=14664.
"""

import math

import torch
from torch import Tensor

from wavemend.dsp.ar.batched import TINY, interpolate_rows, yule_walker
from wavemend.dsp.correlation import autocorrelate
from wavemend.dsp.slices import replace_hole
from wavemend.dsp.stft import istft, power, stft
from wavemend.methods.base import Method, Run
from wavemend.methods.multiband.gaps import fill_with_model
from wavemend.methods.multiband.grid import (
    HOPS_PER_WINDOW,
    Grid,
    hop_length,
    line_between_sides,
    nearness,
)
from wavemend.methods.multiband.noise import match_stereo_image
from wavemend.observation import Observation
from wavemend.options import require_between, require_choice
from wavemend.spans import Span

TOP_UPS = ("noise", "trend", "none")
# In frames: a band's level is mostly that of the nearest window.
_LEVEL_HALF_LIFE = 6
_LEVEL_FLOOR = 1e-3  # of a band's peak, so that a null does not rule the mean of logarithms
_NOISE_FLOOR = 1e-9  # of a band's power, so that a pure tone's equations are not singular
_RAYLEIGH_MEAN = math.sqrt(math.pi) / 2


class MultibandLSAR(Method):
    """Interpolates each band of a Hann STFT on its own, and makes up the level that this loses.

    Args:
        window_ms: The length of a frame; the hop is an eighth of it.
        order: Of each band's model, in frames.
        context_frames: How many intact frames are read on each side.
        rounds: How often model and fill are refined in turn.
        top_up: How a band is brought to the trend of its magnitude: "noise" adds noise, "trend"
            scales the band, and "none" leaves it.
    """

    def __init__(
        self, *, window_ms: float, order: int, context_frames: int, rounds: int, top_up: str
    ) -> None:
        super().__init__()
        require_between(1, 500, window_ms=window_ms)
        require_between(1, 200, order=order, context_frames=context_frames, rounds=rounds)
        require_choice(TOP_UPS, top_up=top_up)
        self.window_ms, self.order, self.context_frames = window_ms, order, context_frames
        self.rounds, self.top_up = rounds, top_up

    @property
    def context_seconds(self) -> float:
        return (1 + self.context_frames / HOPS_PER_WINDOW) * self.window_ms / 1000

    def estimate(self, observation: Observation, run: Run) -> Tensor:
        return fill_with_model(observation, run, self.model, self.context_seconds)

    def model(self, segment: Tensor, gap: Span, rate: int, generator: torch.Generator) -> Tensor:
        """`segment`, (channels, samples), with the frames that touch `gap` interpolated."""
        samples, hop = segment.shape[-1], hop_length(self.window_ms, rate)
        grid = Grid.around(gap, samples, hop=hop, most=self.context_frames)
        hole = grid.hole
        if hole.length == grid.count:
            return torch.zeros_like(segment)
        window = torch.hann_window(grid.window, dtype=segment.dtype, device=segment.device)
        spectra = stft(grid.cover(segment), window, hop).mT.contiguous()
        fill = self._interpolate(spectra, hole, self.rounds)
        if self.top_up != "none":
            weights = nearness(spectra, hole, _LEVEL_HALF_LIFE)
            level = self._level(spectra.abs(), weights, hole)
            if self.top_up == "trend":
                fill = level * fill.sgn()
            else:
                noise = match_stereo_image(
                    spectra, weights, _draw_noise(fill, grid, window, generator)
                )
                fill = fill + _shortfall(level, fill) * noise
        change = istft((fill - spectra[..., hole.slice]).mT, window, hop)
        return segment + grid.place(change, hole.start * hop, samples) * hop / window.square().sum()

    def _interpolate(self, bands: Tensor, hole: Span, rounds: int) -> Tensor:
        """Each band's values in the hole, by expectation maximisation from silence."""
        rows = bands.flatten(0, 1)
        taper = _taper(rows, hole)
        fill = torch.zeros_like(rows[:, hole.slice])
        for _ in range(rounds):
            lags = autocorrelate(replace_hole(rows, hole, fill) * taper, self.order + 1)
            models, _ = yule_walker(lags, floor=_NOISE_FLOOR)
            fill = interpolate_rows(rows, hole, models)
        return fill.unflatten(0, bands.shape[:2])

    def _level(self, magnitudes: Tensor, weights: Tensor, hole: Span) -> Tensor:
        """The magnitudes in the hole: their trend, and what LSAR predicts of the rest.

        Both are taken on a log scale, so that one attack nearby does not raise the whole fill.
        """
        loudest = (magnitudes * (weights > 0)).amax(-1, keepdim=True) + TINY
        levels = (magnitudes / loudest + _LEVEL_FLOOR).log()
        trend = line_between_sides(levels, weights, hole)
        predicted = trend[..., hole.slice] + self._interpolate(levels - trend, hole, 1)
        return loudest * predicted.clamp(max=0).exp()


def _taper(rows: Tensor, hole: Span) -> Tensor:
    """The autocorrelation window: one over the hole, falling to zero at both ends."""
    sizes = hole.start, rows.shape[-1] - hole.stop
    rise, fall = (
        torch.hann_window(2 * size + 2, dtype=torch.float64, device=rows.device)[1 : size + 1]
        for size in sizes
    )
    return torch.cat([rise, rise.new_ones(hole.length), fall.flip(0)])


def _draw_noise(like: Tensor, grid: Grid, window: Tensor, generator: torch.Generator) -> Tensor:
    """The STFT of white noise with unit power in each coefficient, shaped as `like`."""
    shape = len(like), (grid.hole.length - 1) * grid.hop + grid.window
    noise = torch.randn(shape, generator=generator, dtype=window.dtype).to(window.device)
    return stft(noise, window / window.norm(), grid.hop).mT


def _shortfall(level: Tensor, fill: Tensor) -> Tensor:
    """The RMS of the noise that brings `fill` to a mean magnitude of `level` (Fig. 10)."""
    return ((level.square() - power(fill)).relu() + TINY).sqrt() / _RAYLEIGH_MEAN
