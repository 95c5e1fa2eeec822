"""`wavemend.declick`."""

from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, overload

import torch
from numpy.typing import NDArray
from torch import Tensor

from wavemend.errors import WavemendError
from wavemend.methods.base import Method
from wavemend.restore.clicks.locate import DEFAULT_SENSITIVITY, declick_file
from wavemend.restore.inputs.arrays import declick_tensor
from wavemend.restore.inputs.tensors import (
    Samples,
    as_tensor,
    same_kind,
)
from wavemend.restore.results import Result, issue_warnings
from wavemend.restore.settings import DEFAULT_DECLICKER, DEFAULT_SEED, Settings


@overload
def declick(
    audio: Samples,
    rate: int,
    *,
    sensitivity: float = ...,
    method: str | Method = ...,
    options: Mapping[str, object] | None = ...,
    seed: int = ...,
    device: str | torch.device | None = ...,
    on_progress: Callable[[float], object] | None = ...,
) -> Samples: ...


@overload
def declick(
    audio: str | PathLike[str],
    *,
    output: str | PathLike[str],
    force: bool = ...,
    sensitivity: float = ...,
    method: str | Method = ...,
    options: Mapping[str, object] | None = ...,
    seed: int = ...,
    device: str | torch.device | None = ...,
    on_progress: Callable[[float], object] | None = ...,
) -> Result: ...


def declick(
    audio: Tensor | NDArray[Any] | str | PathLike[str],
    rate: int | None = None,
    *,
    sensitivity: float = DEFAULT_SENSITIVITY,
    output: str | PathLike[str] | None = None,
    force: bool = False,
    method: str | Method = DEFAULT_DECLICKER,
    options: Mapping[str, object] | None = None,
    seed: int = DEFAULT_SEED,
    device: str | torch.device | None = None,
    on_progress: Callable[[float], object] | None = None,
) -> Tensor | NDArray[Any] | Result:
    """Find the clicks, crackle and scratches in a recording and remove them.

        restored = wavemend.declick(audio, 44100)
        result = wavemend.declick("side-a.wav", output="fixed.wav", sensitivity=0.7)

    Audio without clicks comes back as it is, with a `WavemendWarning` that says so.

    Args:
        sensitivity: From 0, for certain clicks only, to 1, for doubtful ones as well.

    The other arguments, the result and the errors are those of `repair`.
    """
    settings = Settings(
        method=method, options=options or {}, seed=seed, device=device, on_progress=on_progress
    )
    if isinstance(audio, str | PathLike):
        if output is None or rate is not None:
            raise WavemendError("with a path, give output=, and no rate")
        result = declick_file(
            Path(audio), Path(output), settings, sensitivity=sensitivity, marks=None, force=force
        )
        issue_warnings(result.warnings)
        return result
    samples = as_tensor(audio, "audio")
    if rate is None or output is not None:
        raise WavemendError("with an array or a tensor, give its sample rate, and no output=")
    with torch.set_grad_enabled(torch.is_grad_enabled() and samples.requires_grad):
        restored, messages = declick_tensor(samples, rate, sensitivity, settings)
    issue_warnings(messages)
    return same_kind(audio, restored)
