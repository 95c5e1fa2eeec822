"""`sample.py` and `wavemend-sample`: damage and restore one excerpt, or generate one."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

import torch
from omegaconf import DictConfig
from torch import Tensor

from wavemend.atomic import save_figure
from wavemend.cli.research.hydra_app import output_dir, run_app
from wavemend.cli.research.method_and_task import build_method, task_options
from wavemend.cli.research.tracked_config import TrackedConfig, chosen_option
from wavemend.data.music import generate_piece
from wavemend.devices import choose_device
from wavemend.errors import WavemendError
from wavemend.io.audio import open_audio, write_audio
from wavemend.methods.base import Method, Run
from wavemend.methods.diffusion import Diffusion
from wavemend.methods.registry import build
from wavemend.observation import Recording
from wavemend.options import require_positive
from wavemend.progress import progress_bar
from wavemend.report.plots.figures import comparison_figure
from wavemend.spans import Span

_GENERATED_RATE = 44_100
_GENERATED_SECONDS = 60


def run(config: DictConfig) -> None:
    settings = TrackedConfig(config)
    require_positive(seconds=settings["seconds"])
    device = choose_device(settings["device"])
    method = build_method(settings).to(device)
    with progress_bar(chosen_option("method")) as advance:
        method_run = Run(settings["seed"], advance)
        with torch.no_grad():
            if chosen_option("task") == "generate":
                _generate(settings, method, method_run)
            else:
                _restore(settings, method, method_run, device)
    for warning in filter(None, (note.warning for note in method_run.notes)):
        print(f"warning: {warning}", file=sys.stderr)
    origin = " (the audio is generated)" if settings["input"] is None else ""
    print(f"Listen and look in {output_dir()}{origin}", file=sys.stderr)


def _generate(settings: TrackedConfig, method: Method, method_run: Run) -> None:
    if not isinstance(method, Diffusion) or settings["input"] is not None:
        raise WavemendError("task=generate needs method=diffusion, and takes no input")
    settings.mark_used("task")
    settings.warn_of_unused()
    audio = method.generate(settings["seconds"], method_run).cpu()
    _save({"generated": audio}, method.denoiser.rate, [])


def _restore(
    settings: TrackedConfig, method: Method, method_run: Run, device: torch.device
) -> None:
    task = build(task_options(settings, [method]))
    clean, excerpt = _load(settings, method.context_for(task.gap_ms / 1000))
    settings.warn_of_unused()
    observation = task.damage(clean, excerpt, method_run.generator())
    method_run.needed = excerpt
    restored = method(observation.to(device), method_run).cpu()
    damaged = observation.excerpt(excerpt)
    grown = restored.shape[1] - observation.length
    signals = {
        "original": clean.audio[:, excerpt.slice],
        "masked": damaged.unrepaired,
        "restored": restored[:, excerpt.start : excerpt.stop + grown],
    }
    # Outlines would hide clicks and clipped peaks.
    outlined = damaged.bounds is None and not damaged.clicks and not damaged.missing.all()
    _save(signals, clean.rate, damaged.gaps() if outlined else [])


def _load(settings: TrackedConfig, context_seconds: float) -> tuple[Recording, Span]:
    """The excerpt with the context that the method reads, and its place in that."""
    if settings["input"] is None:
        seconds = max(_GENERATED_SECONDS, settings["seconds"])
        piece = generate_piece(settings["seed"], seconds=seconds, rate=_GENERATED_RATE)
        mono = torch.from_numpy(piece).double().mean(dim=0, keepdim=True)
        return Recording(mono, _GENERATED_RATE), _place_excerpt(
            settings, mono.shape[1], _GENERATED_RATE
        )
    with open_audio(Path(str(settings["input"])).expanduser()) as source:
        excerpt = _place_excerpt(settings, source.frames, source.rate)
        margin = round(min(context_seconds * source.rate, source.frames))
        span = excerpt.widened(margin, source.frames)
        audio = torch.from_numpy(source.read(*span))
        return Recording(audio, source.rate), excerpt.shifted(-span.start)


def _place_excerpt(settings: TrackedConfig, frames: int, rate: int) -> Span:
    length, wanted = min(frames, round(settings["seconds"] * rate)), settings["start"]
    start = (frames - length) // 2 if wanted is None else round(wanted * rate)
    if not 0 <= start < frames:
        raise WavemendError(f"start={wanted} is outside the input's {frames / rate:.2f} s")
    return Span(start, min(frames, start + length))


def _save(signals: Mapping[str, Tensor], rate: int, gaps: Sequence[Span]) -> None:
    for name, audio in signals.items():
        write_audio(output_dir() / f"{name}.wav", audio.numpy(), rate)
    mono = {name: audio.mean(dim=0).numpy() for name, audio in signals.items()}
    save_figure(comparison_figure(mono, rate, gaps), output_dir() / "comparison.png")


def main() -> None:
    run_app("sample", run)
