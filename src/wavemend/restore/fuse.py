"""`wavemend.fuse`."""

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import torch
from numpy.typing import NDArray
from torch import Tensor

from wavemend.errors import WavemendError
from wavemend.methods.base import Method
from wavemend.observation import Recording
from wavemend.restore.copies.run import DEFAULT_FUSER, fuse_files, fuse_recordings
from wavemend.restore.inputs.tensors import (
    as_planar,
    as_tensor,
    from_float,
    lay_out_like,
    require_audio,
    same_kind,
    to_float,
)
from wavemend.restore.results import Result, edit_warnings, issue_warnings
from wavemend.restore.settings import DEFAULT_SEED, Settings


def fuse(
    copies: Sequence[Tensor | NDArray[Any]] | Sequence[str | PathLike[str]],
    rate: int | Sequence[int] | None = None,
    *,
    output: str | PathLike[str] | None = None,
    force: bool = False,
    method: str | Method = DEFAULT_FUSER,
    options: Mapping[str, object] | None = None,
    seed: int = DEFAULT_SEED,
    device: str | torch.device | None = None,
    on_progress: Callable[[float], object] | None = None,
) -> Tensor | NDArray[Any] | Result:
    """Replace the damage in a recording with the same moments of other copies of it.

        restored = wavemend.fuse([best, second, third], 44100)
        result = wavemend.fuse(["a.wav", "b.flac"], output="fused.wav")

    The result has the first copy's timing, level, length and type, and its samples wherever they
    are sound. Gradients reach every tensor.

    Args:
        copies: Two or more paths, or two or more tensors or arrays, the best first. They may differ
            in start, speed, rate, length, level, tone and polarity.
        rate: For tensors or arrays: samples a second, for all copies or for each.

    The other arguments, the result and the errors are those of `repair`.
    """
    settings = Settings(
        method=method, options=options or {}, seed=seed, device=device, on_progress=on_progress
    )
    if not isinstance(copies, list | tuple) or len(copies) < 2:
        raise WavemendError("give a list of two or more copies, the best first")
    if paths := [Path(copy) for copy in copies if isinstance(copy, str | PathLike)]:
        if len(paths) < len(copies) or output is None or rate is not None:
            raise WavemendError("with paths, give only paths, and output=, and no rate")
        result = fuse_files(paths, Path(output), settings, force=force)
        issue_warnings(result.warnings)
        return result
    if rate is None or output is not None:
        raise WavemendError("with arrays or tensors, give their sample rate, and no output=")
    tensors = [as_tensor(copy, "each copy") for copy in copies]
    fused, edits = fuse_recordings(_recordings(tensors, rate), settings)
    issue_warnings(edit_warnings(edits))
    return same_kind(copies[0], lay_out_like(tensors[0], from_float(fused, tensors[0].dtype)))


def _recordings(tensors: Sequence[Tensor], rate: int | Sequence[int]) -> list[Recording]:
    rates = rate if isinstance(rate, Sequence) else [rate] * len(tensors)
    if len(rates) != len(tensors):
        raise WavemendError(f"give one rate, or one for each of the {len(tensors)} copies")
    recordings = []
    for i, (audio, its_rate) in enumerate(zip(tensors, rates, strict=True)):
        require_audio(audio, its_rate)
        recordings.append(Recording(to_float(as_planar(audio)), int(its_rate), f"copies[{i}]"))
    return recordings
