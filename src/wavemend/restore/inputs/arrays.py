"""A recording in memory. Gradients pass through its patches."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from wavemend.errors import WavemendError
from wavemend.io.formats.pcm import signed
from wavemend.progress import OnProgress
from wavemend.restore.inputs.base import Audio, Replacement, fitting_gain, gain_warnings
from wavemend.restore.inputs.signals import array_signal
from wavemend.restore.inputs.tensors import as_planar, as_tensor, from_float, lay_out_like, to_float
from wavemend.spans import Region, Span, channel_runs


class ArrayInput:
    """An `Input` whose `result` is a new tensor with the layout, type and device of `audio`."""

    write_share = 0.0
    result: Tensor

    def __init__(self, audio: Tensor, rate: int) -> None:
        self._original, self._signal = audio, array_signal(audio, rate)
        self._planar = as_planar(audio)
        self._pending: Iterator[Replacement] | None = None

    def view(self) -> Audio:
        if self._pending is not None:
            self._settle()
            read = array_signal(self._planar, self._signal.rate).read
            self._signal = replace(self._signal, read=read)
        planar = self._planar
        return Audio(self._signal, lambda span: to_float(planar[:, span.slice]), planar.device)

    def patch(self, replacements: Iterator[Replacement], *, may_change_length: bool) -> None:
        self._pending = replacements

    def resize(self, cuts: Sequence[Span], insertions: Iterable[Replacement]) -> None:
        audio = _patch(self._planar, list(self._pending or ()))
        changes = [Replacement(cut, audio[:, :0]) for cut in cuts]
        changes += (Replacement(span, from_float(new, audio.dtype)) for span, new in insertions)
        parts, done = [], 0
        for span, new in sorted(changes, key=lambda change: change.span):
            parts += [audio[:, done : span.start], new]
            done = span.stop
        self._planar, self._pending = torch.cat([*parts, audio[:, done:]], dim=1), None

    def fit_peaks(self, lowest: float, highest: float) -> float:
        is_untouched = self._pending is None and self._planar.dtype == self._original.dtype
        if is_untouched or self._original.is_floating_point():
            return 1.0
        self._settle()
        encoding = signed(8 * self._original.element_size())
        return fitting_gain(float(self._planar.min()), float(self._planar.max()), encoding)

    def finish(self, gain: float, history: str, on_progress: OnProgress) -> list[str]:
        restored, dtype = _patch(self._planar, list(self._pending or ())), self._original.dtype
        if restored.dtype != dtype:
            restored = from_float(gain * restored, dtype)
        self.result = lay_out_like(self._original, restored)
        return gain_warnings(gain, "Floating-point audio would keep its level.")

    def _settle(self) -> None:
        """In float64, so that nothing is rounded or limited before the end."""
        self._planar = _patch(to_float(self._planar), list(self._pending or ()))
        self._pending = None


def mask_regions(
    mask: Tensor | NDArray[np.bool_], audio: Tensor | NDArray[np.generic], rate: int
) -> list[Region]:
    signal, mask = array_signal(audio, rate), as_tensor(mask, "mask")
    # Papers disagree on whether 1 means missing or intact, so numbers are refused.
    if mask.dtype != torch.bool:
        raise WavemendError(f"mask must be boolean, true where audio is missing, not {mask.dtype}")
    if mask.shape not in (audio.shape, (signal.frames,)):
        raise WavemendError(
            f"mask must be shaped {tuple(audio.shape)} like the audio, or ({signal.frames},), "
            f"not {tuple(mask.shape)}"
        )
    planar = as_planar(mask).expand(signal.channels, -1).numpy(force=True)
    return [Region(span, (channel,)) for channel, span in channel_runs(planar)]


def _patch(audio: Tensor, replacements: list[Replacement]) -> Tensor:
    """A copy, in the type of `audio`. A replacement for all of it may have another length."""
    if not replacements:
        return audio.clone()
    values = from_float(torch.cat([part.audio for part in replacements], dim=1), audio.dtype)
    if replacements[0].span.length == audio.shape[1]:
        return values
    places = torch.cat([torch.arange(*part.span) for part in replacements])
    return audio.index_copy(1, places.to(audio.device), values)
