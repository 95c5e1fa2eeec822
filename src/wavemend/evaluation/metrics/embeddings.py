"""The embeddings that Fréchet distances are measured on, by the name of their metric."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from wavemend.errors import WavemendError
from wavemend.evaluation.metrics import mel_statistics, vggish, whisper
from wavemend.evaluation.metrics.mono import to_mono
from wavemend.evaluation.metrics.vggish_weights import load_vggish

Embedding = Callable[[Tensor, int], np.ndarray]


def load_embedding(name: str, *, weights: str | Path | None, download: bool) -> Embedding:
    """A function from audio (channels, samples) and its rate to (patches, dimension).

    Args:
        name: "fad" for VGGish, or "fd_mel" for mel statistics, which ignores the other arguments.
        weights: A file with the weights of VGGish. Without one, they come from the cache.
        download: Whether to fetch them into the cache without asking.
    """
    if name == "fad":
        return partial(_embed, load_vggish(weights, download=download), vggish.RATE)
    if name == "fd_mel":
        return partial(_embed, mel_statistics.embed, mel_statistics.RATE)
    raise WavemendError(
        f"there is no embedding {name!r}; use fad or fd_mel, or whisper_embedding for fad_whisper"
    )


def whisper_embedding(model: whisper.Whisper) -> Embedding:
    """The embedding of `fad_whisper`."""
    return partial(_embed, model.embed, whisper.RATE)


@torch.no_grad()
def _embed(
    network: Callable[[Tensor], Tensor], network_rate: int, audio: Tensor, rate: int
) -> np.ndarray:
    return network(to_mono(audio, rate, network_rate)).numpy()
