"""The cases of Lukin and Todd (2008): a gap in a vibrato, in a slide and in a noisy chord."""

from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor

from wavemend.evaluation.experiments.base import (
    Comparison,
    Experiment,
    ExperimentOutput,
    ExperimentSetup,
    Table,
)
from wavemend.evaluation.metrics import lsd, sdr
from wavemend.methods.base import Run
from wavemend.methods.registry import load_method
from wavemend.observation import Observation
from wavemend.options import require_between, require_choice
from wavemend.spans import Span

RATE = 44_100
_CONTEXT_SECONDS = 0.5
_HARMONICS = 10
_E_MAJOR = (82.41, 123.47, 164.81, 207.65, 246.94, 329.63)
# The paper's steps, in the order of its figures.
_VARIANTS: dict[str, tuple[str, dict[str, Any]]] = {
    "lsar": ("lsar", {}),
    "multiband_plain": ("multiband_lsar", {"top_up": "none"}),
    "multiband_lsar": ("multiband_lsar", {}),
    "partials_lpc": ("sinusoidal", {"partials_only": True, "joint": False, "trajectory": "lpc"}),
    "partials_lsar": ("sinusoidal", {"partials_only": True, "joint": False, "trajectory": "lsar"}),
    "partials_dft": ("sinusoidal", {"partials_only": True, "joint": False}),
    "partials_joint": ("sinusoidal", {"partials_only": True}),
    "sinusoidal": ("sinusoidal", {}),
}


def harmonic_tone(pitch: Tensor, generator: torch.Generator) -> Tensor:
    """Harmonics that fall as 1/k, in random phases, on a `pitch` in hertz for each sample."""
    numbers = torch.arange(1, _HARMONICS + 1, dtype=pitch.dtype)[:, None]
    starts = torch.rand(_HARMONICS, 1, generator=generator, dtype=pitch.dtype)
    return (
        0.2 / numbers * torch.sin(2 * torch.pi * (numbers * pitch.cumsum(0) / RATE + starts))
    ).sum(0)


def _vibrato(time: Tensor, generator: torch.Generator) -> Tensor:
    return harmonic_tone(440 * 2 ** (torch.sin(2 * torch.pi * 5.5 * time) / 24), generator)


def _slide(time: Tensor, generator: torch.Generator) -> Tensor:
    return harmonic_tone(330 * 2 ** (time / 2), generator)


def _chord(time: Tensor, generator: torch.Generator) -> Tensor:
    strings = [harmonic_tone(torch.full_like(time, pitch), generator) for pitch in _E_MAJOR]
    return 0.5 * torch.stack(strings).sum(0) * torch.exp(-time)


_CASES = {"vibrato": _vibrato, "slide": _slide, "chord": _chord}


class LukinCase(Experiment):
    """Every step of the paper on one generated signal, with white noise at `snr_db`."""

    reads_corpus = False

    def __init__(self, *, case: str, gap_ms: float, snr_db: float) -> None:
        require_choice(_CASES, case=case)
        require_between(1, 2000, gap_ms=gap_ms)
        require_between(-20, 200, snr_db=snr_db)
        self.case, self.gap_ms, self.snr_db = case, gap_ms, snr_db

    def run(self, setup: ExperimentSetup) -> Iterator[ExperimentOutput]:
        start = round(_CONTEXT_SECONDS * RATE)
        gap = Span(start, start + round(self.gap_ms * RATE / 1000))
        clean = self._signal(gap.stop + start, torch.Generator().manual_seed(setup.seed))
        observation = Observation.with_gaps(clean, RATE, [gap]).to(setup.device)
        restored = {}
        for done, (label, (name, options)) in enumerate(_VARIANTS.items(), 1):
            restored[label] = load_method(name, **options)(observation, Run(setup.seed)).cpu()
            setup.on_progress(done / len(_VARIANTS))
        title = f"A {self.gap_ms:g} ms gap in a generated {self.case}"
        rows = [
            [label, *_scores(clean[:, gap.slice], audio[:, gap.slice])]
            for label, audio in restored.items()
        ]
        yield Table(f"{self.case}-scores", title, ["fill", "level (dB)", "SDR (dB)", "LSD"], rows)
        yield Comparison(self.case, title, {"original": clean, **restored}, RATE, [gap])

    def _signal(self, samples: int, generator: torch.Generator) -> Tensor:
        tone = _CASES[self.case](torch.arange(samples, dtype=torch.float64) / RATE, generator)
        noise = torch.randn(samples, generator=generator, dtype=tone.dtype)
        return (tone + tone.std() * 10 ** (-self.snr_db / 20) * noise)[None]


def _scores(clean: Tensor, fill: Tensor) -> list[str | float]:
    return [float(20 * (fill.norm() / clean.norm()).log10()), sdr(clean, fill), lsd(clean, fill)]
