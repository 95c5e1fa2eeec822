"""Drawing a batch of windows from the posterior."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import torch
from torch import Tensor

from wavemend.diffusion.denoiser import Denoiser
from wavemend.diffusion.guidance import add_guidance, make_consistent
from wavemend.diffusion.noise import channel_noises
from wavemend.diffusion.sampler import Denoise, Noise, Sampler
from wavemend.diffusion.spectrum import SpectrumMatch
from wavemend.diffusion.tiles import Tile
from wavemend.methods.diffusion.canvas import Canvas, Target
from wavemend.methods.diffusion.excerpt import Excerpt, scale_of


class Draw(NamedTuple):
    """One item of a batch, with the signal that its draw starts from."""

    channel: int
    tile: Tile
    excerpt: Excerpt
    start: Tensor
    noise: Noise
    match: SpectrumMatch | None


@dataclass(frozen=True, kw_only=True)
class Posterior:
    """Fills the targets of a canvas. `Diffusion` describes the options.

    Attributes:
        fade: In samples of the recording.
        normalise: False if the canvas is at the model's level already.
        start: Another method's result, shaped like the canvas, to start from.
        guide: Another method's result for guidance to pull towards.
    """

    canvas: Canvas
    model: Denoiser
    sampler: Sampler
    fade: float
    match_spectrum: bool
    normalise: bool = True
    seed: int
    start: Tensor | None
    guide: Tensor | None
    guide_weight: float

    def prepare_draws(self, target: Target) -> Iterator[Draw]:
        """The draws that a target takes. Channels with nothing to go by are filled at once."""
        excerpts = self._excerpts(target)
        if not excerpts:
            return
        filled = target.tile.filled.shifted(-target.tile.seen.start)
        contexts = torch.stack([excerpt.context() for excerpt in excerpts.values()])
        # Each place has noise of its own, whichever others are filled.
        noises = channel_noises(contexts, hash((self.seed, target.tile.filled.start)))
        for (channel, excerpt), start, noise in zip(
            excerpts.items(), contexts, noises, strict=True
        ):
            if self.start is not None:
                start = excerpt.to_model(self.start[channel, None, target.tile.seen.slice])
            match = excerpt.spectrum_match(filled) if self.match_spectrum else None
            yield Draw(channel, target.tile, excerpt, start, noise, match)

    def sample(self, draws: Sequence[Draw], on_step: Callable[[], None]) -> list[Tensor]:
        """The restored window of each draw."""

        def each(measure: Callable[[Draw, Tensor], Tensor]) -> Callable[[Tensor], Tensor]:
            return lambda estimates: torch.stack(list(map(measure, draws, estimates)))

        start = torch.stack([draw.start for draw in draws])
        denoise: Denoise = self.model
        if self.sampler.guidance:
            strength = self.sampler.guidance * start.new_tensor(
                [[draw.excerpt.pull] for draw in draws]
            )
            denoise = add_guidance(denoise, each(self._residual), strength=strength)
        drawn = self.sampler(
            make_consistent(denoise, each(_correction)),
            start,
            lambda: torch.stack([draw.noise() for draw in draws]),
            on_step,
        )
        return [draw.excerpt.restore(signal) for draw, signal in zip(draws, drawn, strict=True)]

    def _excerpts(self, target: Target) -> dict[int, Excerpt]:
        excerpts: dict[int, Excerpt] = {}
        first = None
        for channel in target.channels:
            heard = self.canvas.observe(channel, target.tile.seen)
            scale = scale_of(heard, self.model)
            if not self.normalise:
                scale = replace(scale, gain=torch.ones_like(scale.gain))
            if scale.gain == 0:
                flat = torch.where(heard.missing, scale.offset, heard.audio)
                self.canvas.fill(channel, target.tile, flat[0])
                continue
            # A network does not turn −x into the negative of what it makes of x, so a channel
            # that opposes the first is inverted.
            centred = (heard.audio - scale.offset).masked_fill(heard.missing, 0)
            first = centred if first is None else first
            if (first * centred).sum() < 0:
                scale = replace(scale, gain=-scale.gain)
            excerpts[channel] = Excerpt(heard, scale, self.model, fade=self.fade)
        return excerpts

    def _residual(self, draw: Draw, estimate: Tensor) -> Tensor:
        residual = draw.excerpt.residual(estimate)
        if self.guide is None:
            return residual
        distance = draw.excerpt.distance(estimate, self.guide[draw.channel, draw.tile.seen.slice])
        return torch.cat([residual, self.guide_weight * distance])


def _correction(draw: Draw, estimate: Tensor) -> Tensor:
    matched = draw.match(estimate) if draw.match else estimate
    return matched - estimate + draw.excerpt.correction(matched)
