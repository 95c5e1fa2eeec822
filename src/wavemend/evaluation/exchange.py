"""Handing damaged inputs to another program, and taking back what it made of them."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from wavemend.atomic import write_text
from wavemend.errors import WavemendError
from wavemend.evaluation.items import Item
from wavemend.evaluation.restorers import Restorer
from wavemend.evaluation.results import write_versioned
from wavemend.evaluation.tasks import Task
from wavemend.evaluation.trials import Condition, Trial, View
from wavemend.io.audio import read_audio, write_audio


def export_inputs(
    items: Sequence[Item], conditions: Sequence[Condition], folder: Path, *, context_seconds: float
) -> int:
    """Write each damaged input with an Audacity label file, and return how many there are."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise WavemendError(f"cannot make {folder}: {error.strerror}; export elsewhere") from None
    if any(folder.iterdir()):
        raise WavemendError(f"{folder} is not empty; export to a new folder")
    inputs = []
    for item in items:
        loaded = item.load(conditions[0].context_to_load(context_seconds))
        for condition in conditions:
            inputs.append(_export(Trial(item, condition, *loaded), folder, context_seconds))
    write_versioned(folder / "manifest.json", {"inputs": inputs})
    return len(inputs)


@dataclass(frozen=True)
class ExternalOutputs(Restorer):
    """A folder with a file for each exported input, under the same name."""

    folder: Path
    context_seconds: float

    def __post_init__(self) -> None:
        if not self.folder.is_dir():
            raise WavemendError(f"{self.folder} is not a folder; set outputs to one with WAV files")

    def context_for(self, task: Task) -> float:
        return self.context_seconds

    def restore(self, trial: Trial, view: View) -> tuple[Tensor, None]:
        path = self.folder / f"{_stem(trial, self.context_seconds)}.wav"
        if not path.is_file():
            raise WavemendError(
                f"{path} is missing; keep the inputs' names, and score with the data, task, "
                "seconds, seed and export_context of the export"
            )
        audio, rate = read_audio(path)
        if rate != view.observation.rate:
            raise WavemendError(f"{path} is at {rate} Hz; keep the input's {view.observation.rate}")
        return torch.from_numpy(audio), None


def _export(trial: Trial, folder: Path, context_seconds: float) -> dict[str, Any]:
    observation, unrepaired, excerpt = trial.view(context_seconds)
    stem, rate = _stem(trial, context_seconds), observation.rate
    write_audio(folder / f"{stem}.wav", unrepaired.numpy(), rate)
    copies = [f"{stem}.copy{number}.wav" for number, _ in enumerate(observation.copies, start=2)]
    for name, copy in zip(copies, observation.copies, strict=True):
        write_audio(folder / name, copy.audio.numpy(), copy.rate)
    kind = observation.damage
    labels = [f"{a / rate:.9f}\t{b / rate:.9f}\t{kind}\n" for a, b in observation.gaps()]
    if labels:
        write_text(folder / f"{stem}.txt", "".join(labels))
    return {
        "audio": f"{stem}.wav",
        "labels": f"{stem}.txt" if labels else None,
        "copies": copies,
        "recording": trial.item.track.name,
        "condition": trial.condition.label,
        "scored_samples": excerpt,
    }


def _stem(trial: Trial, context_seconds: float) -> str:
    """The name holds a digest of the damage, so that outputs of another export are not found."""
    item, condition = trial.item, trial.condition
    options = {
        key: float(value) if isinstance(value, int) else value
        for key, value in condition.options.items()
    }
    made_from = json.dumps([item.identity, options, float(context_seconds)], sort_keys=True)
    digest = hashlib.sha256(made_from.encode()).hexdigest()[:12]
    return f"{condition.task.axis.option}-{condition.value:g}-{digest}"
