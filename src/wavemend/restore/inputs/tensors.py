"""Between arrays and tensors as users hold them, and the (channels, samples) that methods take."""

from typing import Any, TypeVar

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from wavemend.errors import WavemendError
from wavemend.observation import Recording
from wavemend.restore.inputs.signals import PCM, is_channels_last, require_recording

Samples = TypeVar("Samples", Tensor, NDArray[Any])

_PCM = {getattr(torch, name): levels for name, levels in PCM.items()}


def as_tensor(values: Tensor | NDArray[Any], name: str) -> Tensor:
    if isinstance(values, Tensor):
        return values
    if not isinstance(values, np.ndarray):
        raise WavemendError(f"{name} must be an array or a tensor, not {type(values).__name__}")
    try:
        # A copy, since torch shares only memory that is writable, native-endian and read forwards.
        return torch.from_numpy(np.array(values, values.dtype.newbyteorder("="), order="C"))
    except TypeError:
        raise WavemendError(f"{name} cannot be of type {values.dtype}; convert it") from None


def as_planar(audio: Tensor) -> Tensor:
    return audio.T if is_channels_last(audio) else torch.atleast_2d(audio)


def lay_out_like(audio: Tensor, planar: Tensor) -> Tensor:
    if audio.ndim == 1:
        return planar[0]
    return (planar.T if is_channels_last(audio) else planar).contiguous()


def as_recording(values: Tensor | NDArray[Any], rate: int, name: str) -> Recording:
    audio = as_tensor(values, name)
    require_recording(tuple(audio.shape), str(audio.dtype).removeprefix("torch."), rate)
    return Recording(to_float(as_planar(audio)), int(rate), name)


def to_float(audio: Tensor) -> Tensor:
    if audio.is_floating_point():
        return audio.double()
    silence, full_scale = _PCM[audio.dtype]
    return (audio.double() - silence) / full_scale


def from_float(audio: Tensor, dtype: torch.dtype) -> Tensor:
    if dtype.is_floating_point:
        return audio.to(dtype)
    silence, full_scale = _PCM[dtype]
    return ((audio * full_scale).round().clamp(-full_scale, full_scale - 1) + silence).to(dtype)


def convert_like(audio: Tensor | NDArray[Any], restored: Tensor) -> Tensor | NDArray[Any]:
    return (
        restored if isinstance(audio, Tensor) else restored.numpy().astype(audio.dtype, copy=False)
    )
