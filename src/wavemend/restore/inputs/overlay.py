"""Patches laid over a recording, so that a second restoration can build on a first."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from wavemend.detect.signal import Floats, Signal
from wavemend.io.audio import Patch
from wavemend.spans import Span, find_overlapping


class Overlay:
    """Holds `patches`, which are separate and in order, over `signal`."""

    def __init__(self, signal: Signal, patches: Iterable[Patch]) -> None:
        self._beneath = signal
        self._samples = {_span(patch): patch.samples for patch in patches}
        self._spans = list(self._samples)

    @property
    def signal(self) -> Signal:
        return replace(self._beneath, read=self._read)

    def under(self, patches: Iterable[Patch]) -> Iterator[Patch]:
        """`patches`, and between them whatever they leave showing of these."""
        done = 0
        for patch in patches:
            yield from self._within(Span(done, patch.start))
            yield patch
            done = _span(patch).stop
        yield from self._within(Span(done, self._beneath.frames))

    def _read(self, span: Span) -> Floats:
        block = self._beneath.read(span)
        for patch in self._within(span):
            block[:, _span(patch).shifted(-span.start).slice] = patch.samples
        return block

    def _within(self, extent: Span) -> Iterator[Patch]:
        for span in find_overlapping(self._spans, extent):
            part = Span(max(span.start, extent.start), min(span.stop, extent.stop))
            if part.length:
                yield Patch(part.start, self._samples[span][:, part.shifted(-span.start).slice])


def _span(patch: Patch) -> Span:
    return Span(patch.start, patch.start + patch.samples.shape[1])
