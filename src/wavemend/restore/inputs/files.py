"""A recording on disk, of which only a window is in memory. Torch loads with the first patch."""

from __future__ import annotations

import io
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import wavemend
from wavemend.detect.signal import Signal
from wavemend.io.audio import AudioSource, Patch, write_blocks, write_edited
from wavemend.io.audio.write import can_copy, check_writable, write_copy
from wavemend.io.targets import explain_write_errors
from wavemend.progress import OnProgress
from wavemend.restore.inputs.base import Audio, Replacement, fitting_gain, gain_warnings
from wavemend.restore.inputs.overlay import Overlay
from wavemend.restore.inputs.signals import file_signal
from wavemend.spans import Span

if TYPE_CHECKING:
    from torch import Tensor


class FileInput(ExitStack):
    """An `Input` that is copied to `output`. Use it as a context manager.

    The last patches go straight into the output. Others wait in an overlay: those that a later
    step reads, those that decide the gain, and all of them if the length changes.
    """

    write_share = 1.0

    def __init__(self, source: AudioSource, output: Path, *, as_float: bool) -> None:
        super().__init__()
        self._source, self._output, self._as_float = source, output, as_float
        self._encoding = source.output_encoding(output, as_float=as_float)
        check_writable(source, output, as_float=as_float)
        self._can_copy = can_copy(source, output, as_float=as_float)
        self._overlay = Overlay(file_signal(source), io.BytesIO())
        self._pending: Iterator[Patch] | None = None
        self._may_change_length = False
        self._cuts: Sequence[Span] = ()
        self._insertions: Sequence[Patch] = ()

    def view(self) -> Audio:
        self._settle()
        return Audio(self._overlay.signal, partial(_read, self._overlay.signal), "cpu")

    def patch(self, replacements: Iterator[Replacement], *, may_change_length: bool) -> None:
        import torch

        # Not inference mode: guided diffusion turns gradients back on for itself.
        self._pending = torch.no_grad()(_as_patches)(replacements)
        self._may_change_length, self._can_copy = may_change_length, False

    def resize(self, cuts: Sequence[Span], insertions: Iterable[Replacement]) -> None:
        self._settle()
        self._cuts, self._insertions = cuts, list(_as_patches(insertions))
        self._can_copy = False

    def fit_peaks(self, lowest: float, highest: float) -> float:
        if self._can_copy:
            return 1.0
        self._settle()
        lowest, highest = min(lowest, self._overlay.lowest), max(highest, self._overlay.highest)
        return fitting_gain(lowest, highest, self._encoding)

    def finish(self, gain: float, history: str, on_progress: OnProgress) -> list[str]:
        source, output, as_float = self._source, self._output, self._as_float
        if self._can_copy:
            return write_copy(source, output)
        history = f"wavemend {wavemend.__version__} {history}"
        if self._pending and self._may_change_length:
            ((_, whole),) = self._pending
            write = partial(write_blocks, source, output, [whole], frames=whole.shape[1])
        else:
            patches = self._overlay.merge_under(self._pending or ())
            write = partial(write_edited, source, output, patches, gain=gain)
            write = partial(write, cuts=self._cuts, insertions=self._insertions)
        written = write(as_float=as_float, history=history, on_progress=on_progress)
        remedy = "A float WAV or AIFF file (--float) would keep its level."
        return gain_warnings(gain, remedy) + written

    def _settle(self) -> None:
        if self._pending is not None:
            earlier, file = self._overlay, self.enter_context(_open_scratch(self._output))
            self._overlay = Overlay(earlier.beneath, file, earlier.merge_under(self._pending))
            self._pending = None
            earlier.file.close()


@contextmanager
def _open_scratch(output: Path) -> Iterator[BinaryIO]:
    """A nameless file beside `output`, as /tmp may be held in memory."""
    with explain_write_errors(output), tempfile.TemporaryFile(dir=output.parent) as file:
        yield file


def _read(signal: Signal, span: Span) -> Tensor:
    import torch

    return torch.from_numpy(signal.read(span))


def _as_patches(replacements: Iterable[Replacement]) -> Iterator[Patch]:
    for span, audio in replacements:
        yield Patch(span.start, audio.numpy())
