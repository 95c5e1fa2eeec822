"""Patches that wait on disk, and the recording as they leave it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from wavemend.detect.signal import Floats, Signal
from wavemend.io.audio import Patch
from wavemend.spans import Span, find_overlapping


class Overlay:
    """Draws `patches`, which are separate and in order, into `file`.

    Attributes:
        signal: `beneath`, with the patches over it.
        lowest, highest: The extreme samples of the patches, zero included.
    """

    def __init__(self, beneath: Signal, file: BinaryIO, patches: Iterable[Patch] = ()) -> None:
        self.beneath, self.file, self.signal = beneath, file, replace(beneath, read=self._read)
        self.lowest = self.highest = 0.0
        self._offsets: dict[Span, int] = {}
        for patch in patches:
            self._offsets[_span(patch)] = file.tell()
            file.write(patch.samples.T.astype(np.float64, copy=False).tobytes())
            self.lowest = min(self.lowest, float(patch.samples.min()))
            self.highest = max(self.highest, float(patch.samples.max()))
        self._spans = list(self._offsets)

    def merge_under(self, patches: Iterable[Patch]) -> Iterator[Patch]:
        """`patches`, and between them whatever they leave showing of these."""
        done = 0
        for patch in patches:
            yield from self._load(Span(done, patch.start))
            yield patch
            done = _span(patch).stop
        yield from self._load(Span(done, self.beneath.frames))

    def _read(self, span: Span) -> Floats:
        block = self.beneath.read(span)
        for patch in self._load(span):
            block[:, _span(patch).shifted(-span.start).slice] = patch.samples
        return block

    def _load(self, extent: Span) -> Iterator[Patch]:
        """The parts of the patches that lie in `extent`."""
        frame_bytes = np.float64().nbytes * self.beneath.channels
        for span in find_overlapping(self._spans, extent):
            part = Span(max(span.start, extent.start), min(span.stop, extent.stop))
            if part.length:
                self.file.seek(self._offsets[span] + frame_bytes * (part.start - span.start))
                samples = np.frombuffer(self.file.read(frame_bytes * part.length), np.float64)
                yield Patch(part.start, samples.reshape(part.length, -1).T)


def _span(patch: Patch) -> Span:
    return Span(patch.start, patch.start + patch.samples.shape[1])
