"""Restoring with an unconditional model, as in CQT-Diff+ (Section 3.3)."""

import warnings
from dataclasses import replace
from itertools import chain, islice

import torch
from torch import Tensor, nn

from wavemend.diffusion.denoiser import Denoiser
from wavemend.diffusion.noise import channel_noises
from wavemend.diffusion.running_time import evaluation_seconds
from wavemend.diffusion.sampler import Sampler
from wavemend.errors import WavemendError, WavemendWarning
from wavemend.methods.base import Run
from wavemend.methods.diffusion.canvas import Canvas, Target
from wavemend.methods.diffusion.posterior import Posterior
from wavemend.methods.registry import load_method
from wavemend.observation import Observation
from wavemend.options import require_choice, require_positive

_LONGEST_GENERATED_SECONDS = 3600
# With more parameters, a model is slow on a CPU, and is trusted to read its context unaided.
_LARGE_MODEL = 5_000_000


class ZeroShot(nn.Module):
    """Posterior sampling in windows around the damage. `Diffusion` describes the options."""

    def __init__(
        self,
        denoiser: Denoiser,
        *,
        sampler: Sampler,
        fade_ms: float,
        match_spectrum: str,
        batch: int,
        start_from: str | None,
        start_sigma: float,
        guide_by: str | None,
        guide_weight: float,
    ) -> None:
        super().__init__()
        if guide_by and not sampler.guidance:
            raise WavemendError("guide_by works through guidance; set sampler.guidance above zero")
        require_positive(fade_ms=fade_ms, start_sigma=start_sigma, guide_weight=guide_weight)
        require_choice(("auto", "always", "never"), match_spectrum=match_spectrum)
        if start_from and start_sigma <= sampler.sigma_min:
            raise WavemendError(f"start_sigma must be above sampler.sigma_min, {sampler.sigma_min}")
        self.drafters = {name: load_method(name) for name in (start_from, guide_by) if name}
        self.denoiser, self.sampler, self.fade_ms, self.batch = denoiser, sampler, fade_ms, batch
        self.start_from, self.start_sigma = start_from, start_sigma
        self.guide_by, self.guide_weight = guide_by, guide_weight
        self._is_large = sum(map(torch.numel, self.denoiser.parameters())) > _LARGE_MODEL
        self.match_spectrum = match_spectrum == "always" or (
            match_spectrum == "auto" and not self._is_large
        )
        self._has_announced = False

    @property
    def context_seconds(self) -> float:
        window = self.denoiser.length / self.denoiser.rate
        return max([window, *(method.context_seconds for method in self.drafters.values())])

    def fill(self, canvas: Canvas, run: Run) -> None:
        waves = canvas.waves(run)
        self._announce_time(_count_draws(waves), guided=self.sampler.guidance != 0)
        self._fill(self._posterior(canvas, run), waves, run)

    def generate(self, seconds: float, run: Run) -> Tensor:
        """Sample from the prior: (1, samples) at the model's rate.

        Beyond the first window, the audio is continued as if into a gap.
        """
        require_positive(seconds=seconds)
        if seconds > _LONGEST_GENERATED_SECONDS:
            raise WavemendError(f"seconds must be {_LONGEST_GENERATED_SECONDS} or less")
        model = self.denoiser
        length = max(1, round(seconds * model.rate))
        rest = max(0, length - model.length)
        draws = 1 - (-rest // (model.length // 2))
        self._announce_time(draws, guided=rest > 0 and self.sampler.guidance != 0)
        steps = iter(range(1, self.sampler.steps + 1))
        with torch.inference_mode(False), torch.no_grad():
            silence = next(model.parameters()).new_zeros(1, model.length)
            (noise,) = channel_noises(silence, run.seed)
            opening = self.sampler(
                model, silence, noise, lambda: run.progress(next(steps), draws * self.sampler.steps)
            )
            audio = torch.cat([opening, silence.new_zeros(1, rest)], dim=1)
            begun = Observation.with_gaps(audio, model.rate, [(model.length, length)])
            later = Run(run.seed, lambda done: run.progress(1 + done * (draws - 1), draws))
            canvas = Canvas(begun, model.length)
            if rest:
                unaided = replace(
                    self._posterior(canvas, later), match_spectrum=False, normalise=False
                )
                self._fill(unaided, canvas.waves(later), later)
            return canvas.audio[:, :length]

    def _posterior(self, canvas: Canvas, run: Run) -> Posterior:
        drafts = {name: self._draft(name, canvas, run) for name in self.drafters}
        first_level = self.start_sigma if self.start_from else self.sampler.sigma_max
        return Posterior(
            canvas=canvas,
            model=self.denoiser,
            sampler=replace(self.sampler, sigma_max=first_level),
            fade=self.fade_ms * canvas.observation.rate / 1000,
            match_spectrum=self.match_spectrum,
            seed=run.seed,
            start=drafts[self.start_from] if self.start_from else None,
            guide=drafts[self.guide_by] if self.guide_by else None,
            guide_weight=self.guide_weight,
        )

    def _draft(self, name: str, canvas: Canvas, run: Run) -> Tensor:
        audio = canvas.observation.audio
        draft = self.drafters[name].to(audio.device)(canvas.observation, Run(run.seed))
        if draft.shape != audio.shape:
            raise WavemendError(f"{name} changed the length; start from or guide by another method")
        return canvas.pad(draft)

    def _fill(self, posterior: Posterior, waves: list[list[Target]], run: Run) -> None:
        total, done = _count_draws(waves) * self.sampler.steps, 0

        def on_step() -> None:
            nonlocal done
            done += len(batch)
            run.progress(done, total)

        for wave in waves:
            # Fills are held back until the wave ends, so the size of a batch changes nothing.
            draws, fills = chain.from_iterable(map(posterior.prepare_draws, wave)), []
            while batch := list(islice(draws, self.batch)):
                for draw, audio in zip(batch, posterior.sample(batch, on_step), strict=True):
                    fills.append((draw.channel, draw.tile, audio))
            for fill in fills:
                posterior.canvas.fill(*fill)
        if done < total or total == 0:  # Silent windows take no steps.
            run.progress(1, 1)

    def _announce_time(self, draws: int, *, guided: bool) -> None:
        """Say once, before a large model starts on a CPU, how long it will take."""
        on_cpu = next(self.denoiser.parameters()).device.type == "cpu"
        if self._has_announced or not (draws and self._is_large and on_cpu):
            return
        self._has_announced = True
        each = self.sampler.evaluations * evaluation_seconds(self.denoiser, guided=guided)
        message = (
            f"on this CPU the model needs roughly {_duration(each)} for each damaged place in each "
            f"channel, so {_duration(draws * each)} for the first {draws}; a GPU or fewer "
            "sampler.steps would be quicker"
        )
        warnings.warn(message, WavemendWarning, stacklevel=2)


def _count_draws(waves: list[list[Target]]) -> int:
    return sum(len(target.channels) for wave in waves for target in wave)


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
