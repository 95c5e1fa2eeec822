"""`wavemend.declip`."""

from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, overload

import torch
from numpy.typing import NDArray
from torch import Tensor

from wavemend.detect.clipping.search import Level
from wavemend.errors import WavemendError
from wavemend.methods.base import Method
from wavemend.restore.clipping.run import declip_file
from wavemend.restore.inputs.arrays import declip_tensor
from wavemend.restore.inputs.tensors import Samples, as_tensor, same_kind
from wavemend.restore.results import Result, issue_warnings
from wavemend.restore.settings import (
    DEFAULT_DECLIPPER,
    DEFAULT_SEED,
    Settings,
)


@overload
def declip(
    audio: Samples,
    rate: int,
    *,
    level: Level | None = ...,
    method: str | Method = ...,
    options: Mapping[str, object] | None = ...,
    seed: int = ...,
    device: str | torch.device | None = ...,
    on_progress: Callable[[float], object] | None = ...,
) -> Samples: ...


@overload
def declip(
    audio: str | PathLike[str],
    *,
    output: str | PathLike[str],
    force: bool = ...,
    as_float: bool = ...,
    level: Level | None = ...,
    method: str | Method = ...,
    options: Mapping[str, object] | None = ...,
    seed: int = ...,
    device: str | torch.device | None = ...,
    on_progress: Callable[[float], object] | None = ...,
) -> Result: ...


def declip(
    audio: Tensor | NDArray[Any] | str | PathLike[str],
    rate: int | None = None,
    *,
    level: Level | None = None,
    output: str | PathLike[str] | None = None,
    force: bool = False,
    as_float: bool = False,
    method: str | Method = DEFAULT_DECLIPPER,
    options: Mapping[str, object] | None = None,
    seed: int = DEFAULT_SEED,
    device: str | torch.device | None = None,
    on_progress: Callable[[float], object] | None = None,
) -> Tensor | NDArray[Any] | Result:
    """Find clipped or wrapped peaks in a recording and restore them.

        restored = wavemend.declip(audio, 44100)
        result = wavemend.declip("loud.wav", output="fixed.wav")

    Floating-point audio keeps its level, and may come back with peaks above 1. Integer audio that
    cannot hold the peaks is lowered as a whole, with a `WavemendWarning` that says by how much.
    Audio that is not clipped comes back as it is, also with a warning. NaN and infinite
    samples are filled as gaps first.

    Args:
        level: Where the audio is clipped, with full scale at 1: one magnitude, or those of the
            negative and the positive side. By default it is found for each sign and channel.
        as_float: For a path: write float samples, which need no lowering.

    The other arguments, the result and the errors are those of `repair`.
    """
    settings = Settings(
        method=method, options=options or {}, seed=seed, device=device, on_progress=on_progress
    )
    if isinstance(audio, str | PathLike):
        if output is None or rate is not None:
            raise WavemendError("with a path, give output=, and no rate")
        result, _ = declip_file(
            Path(audio), Path(output), level, settings, force=force, as_float=as_float
        )
        issue_warnings(result.warnings)
        return result
    samples = as_tensor(audio, "audio")
    if rate is None or output is not None or as_float:
        raise WavemendError(
            "with an array or a tensor, give its sample rate, and neither output= nor as_float="
        )
    with torch.set_grad_enabled(torch.is_grad_enabled() and samples.requires_grad):
        restored, messages = declip_tensor(samples, rate, level, settings)
    issue_warnings(messages)
    return same_kind(audio, restored)
