"""Other recordings that a method may borrow from."""

from collections.abc import Iterable
from pathlib import Path

import torch

from wavemend.errors import WavemendError
from wavemend.io.audio import open_audio
from wavemend.observation import Recording
from wavemend.restore.inputs.tensors import as_recording
from wavemend.restore.settings import Reference

# They are held in memory and searched whole: about 45 minutes of stereo at 48 kHz.
_MOST_SAMPLES = 2**28


def load_references(references: Iterable[Reference], device: torch.device) -> tuple[Recording, ...]:
    loaded: list[Recording] = []
    for number, reference in enumerate(references, 1):
        if isinstance(reference, Path):
            room = _MOST_SAMPLES - sum(other.audio.numel() for other in loaded)
            loaded.append(_read(reference, room))
        elif isinstance(reference, tuple) and len(reference) == 2:
            loaded.append(as_recording(*reference, f"reference {number}"))
        else:
            raise WavemendError(
                f"reference {number} must be a path, or a pair of audio and its sample rate"
            )
    return tuple(other._replace(audio=other.audio.to(device)) for other in loaded)


def _read(path: Path, room: int) -> Recording:
    with open_audio(path) as source:
        if source.frames * source.channels > room:
            raise WavemendError(
                f"{path} takes the references past {_MOST_SAMPLES:,} samples; "
                "give only the passages that match"
            )
        return Recording(torch.from_numpy(source.read(0, source.frames)), source.rate, path.name)
