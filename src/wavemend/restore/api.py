"""`wavemend.repair`."""

import operator
from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias, overload

import torch
from numpy.typing import NDArray
from torch import Tensor

from wavemend.errors import WavemendError
from wavemend.io.times import Mark
from wavemend.methods.base import Method
from wavemend.restore.gaps.locate import Marking
from wavemend.restore.gaps.run import repair_file
from wavemend.restore.inputs.arrays import repair_tensor
from wavemend.restore.inputs.tensors import Samples, as_tensor, same_kind
from wavemend.restore.results import Result, issue_warnings
from wavemend.restore.settings import (
    DEFAULT_METHOD,
    DEFAULT_SEED,
    Reference,
    Settings,
)

References: TypeAlias = Iterable[str | PathLike[str] | tuple[Tensor | NDArray[Any], int]]
GapTimes: TypeAlias = Iterable[tuple[float, float]]


@overload
def repair(
    audio: Samples,
    rate: int,
    *,
    gaps: GapTimes | None = ...,
    mask: Tensor | NDArray[Any] | None = ...,
    pad_ms: float = ...,
    channels: Iterable[int] | None = ...,
    method: str | Method = ...,
    options: Mapping[str, object] | None = ...,
    references: References = ...,
    seed: int = ...,
    device: str | torch.device | None = ...,
    on_progress: Callable[[float], object] | None = ...,
) -> Samples: ...


@overload
def repair(
    audio: str | PathLike[str],
    *,
    output: str | PathLike[str],
    force: bool = ...,
    gaps: GapTimes | None = ...,
    pad_ms: float = ...,
    channels: Iterable[int] | None = ...,
    method: str | Method = ...,
    options: Mapping[str, object] | None = ...,
    references: References = ...,
    seed: int = ...,
    device: str | torch.device | None = ...,
    on_progress: Callable[[float], object] | None = ...,
) -> Result: ...


def repair(
    audio: Tensor | NDArray[Any] | str | PathLike[str],
    rate: int | None = None,
    *,
    gaps: GapTimes | None = None,
    mask: Tensor | NDArray[Any] | None = None,
    pad_ms: float = 0.0,
    channels: Iterable[int] | None = None,
    output: str | PathLike[str] | None = None,
    force: bool = False,
    method: str | Method = DEFAULT_METHOD,
    options: Mapping[str, object] | None = None,
    references: References = (),
    seed: int = DEFAULT_SEED,
    device: str | torch.device | None = None,
    on_progress: Callable[[float], object] | None = None,
) -> Tensor | NDArray[Any] | Result:
    """Fill the gaps in a recording: those in `gaps` and `mask` or, with neither, its dropouts.

    NaN and infinite samples always count as missing.

        restored = wavemend.repair(audio, 44100, gaps=[(1.25, 1.28)])
        result = wavemend.repair("take.wav", output="fixed.wav")

    Args:
        audio: A path, or a tensor or array shaped (samples,), (channels, samples) or
            (samples, channels); the longer axis is time. It is never modified.
        rate: Samples a second, for a tensor or array.
        gaps: (start, end) pairs in seconds, missing in every channel. The end is exclusive.
        mask: For a tensor or array: boolean, true where a sample is missing, and shaped like
            `audio` or (samples,).
        pad_ms: Milliseconds to add to each side of every gap, whether marked or found.
        channels: The only channels to repair, counted from 0.
        output: For a path: the file to write.
        force: Whether `output` may replace an existing file other than the input.
        method: A method's name, or a `Method`, which is moved to the device.
        options: Replacements for a named method's defaults.
        references: Other recordings to borrow from, each a path or a pair of audio and its rate.
        seed: For methods that draw random numbers.
        device: Where to compute. By default, where a tensor is, and otherwise on the CPU.
        on_progress: Called with the fraction that is done.

    Returns:
        For a path, a `Result`. Otherwise new audio of the same kind, type, shape and device,
        through which gradients reach a tensor's intact samples.

    Raises:
        WavemendError: If the input cannot be repaired as asked. No file is left behind.
    """
    settings = Settings(
        method=method,
        options=options or {},
        references=_references(references),
        seed=seed,
        device=device,
        on_progress=on_progress,
    )
    marks = None if gaps is None and mask is None else _marks(gaps)
    marking = Marking(marks=marks, pad_ms=pad_ms, channels=_channels(channels))
    if isinstance(audio, str | PathLike):
        if output is None or rate is not None or mask is not None:
            raise WavemendError("with a path, give output=, and neither rate nor mask=")
        result, _ = repair_file(Path(audio), Path(output), marking, settings, force=force)
        issue_warnings(result.warnings)
        return result
    samples = as_tensor(audio, "audio")
    if rate is None or output is not None:
        raise WavemendError("with an array or a tensor, give its sample rate, and no output=")
    missing = None if mask is None else as_tensor(mask, "mask")
    with torch.set_grad_enabled(torch.is_grad_enabled() and samples.requires_grad):
        restored, messages = repair_tensor(samples, rate, marking, missing, settings)
    issue_warnings(messages)
    return same_kind(audio, restored)


def _marks(gaps: GapTimes | None) -> list[Mark]:
    try:
        pairs = [] if gaps is None else [(float(start), float(end)) for start, end in gaps]
    except (TypeError, ValueError):
        raise WavemendError("gaps must be pairs of seconds, such as [(1.25, 1.28)]") from None
    return [Mark(start, end, f"the gap ({start:.10g}, {end:.10g})") for start, end in pairs]


def _channels(channels: Iterable[int] | None) -> list[int] | None:
    try:
        return None if channels is None else [operator.index(channel) for channel in channels]
    except TypeError:
        raise WavemendError(f"channels must be a list such as [0], not {channels!r}") from None


def _references(references: References) -> tuple[Reference, ...]:
    listed = [references] if isinstance(references, str | PathLike) else references
    return tuple(Path(other) if isinstance(other, str | PathLike) else other for other in listed)
