"""Other recordings that a method may borrow from."""

from pathlib import Path
from typing import Any

import torch

from wavemend.errors import WavemendError
from wavemend.io.audio import open_audio
from wavemend.observation import Recording
from wavemend.restore.inputs.tensors import as_recording
from wavemend.restore.settings import Reference

# They are held in memory and searched whole: about 45 minutes of stereo at 48 kHz.
_MOST_SAMPLES = 2**28


def load_references(references: tuple[Reference, ...]) -> tuple[Recording, ...]:
    loaded: list[Recording] = []
    for number, reference in enumerate(references, 1):
        room = _MOST_SAMPLES - sum(other.audio.numel() for other in loaded)
        if not isinstance(reference, Path):
            loaded.append(_from_memory(reference, f"reference {number}"))
            continue
        with open_audio(reference) as source:
            if source.frames * source.channels > room:
                raise WavemendError(
                    f"{reference} takes the references past {_MOST_SAMPLES:,} samples; "
                    "give only the passages that match"
                )
            audio = torch.from_numpy(source.read(0, source.frames))
            loaded.append(Recording(audio, source.rate, reference.name))
    return tuple(loaded)


def _from_memory(reference: tuple[Any, int], name: str) -> Recording:
    if not isinstance(reference, tuple) or len(reference) != 2:
        raise WavemendError(f"{name} must be a path, or a pair of audio and its sample rate")
    return as_recording(*reference, name)
