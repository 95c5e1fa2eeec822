"""Room for restored peaks: one gain for the whole recording, known before any of it is written."""

import math
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from wavemend.io.audio import Patch
from wavemend.io.formats.pcm import Encoding
from wavemend.io.targets import unwritable
from wavemend.spans import Span


def fitting_gain(lowest: float, highest: float, encoding: Encoding | None) -> float:
    """The largest gain up to 1 at which `encoding` holds both values; None is a lossy format."""
    ceiling = encoding.ceiling if encoding else 1.0
    floor = ceiling if encoding and encoding.is_companded else max(1.0, ceiling)
    return 1 / max(1.0, highest / ceiling, -lowest / floor)


def lowered_warning(gain: float, remedy: str) -> list[str]:
    if gain == 1:
        return []
    decibels = -20 * math.log10(gain)
    return [f"The whole recording was lowered by {decibels:.3g} dB to fit its peaks. {remedy}"]


class Spool:
    """Patches that wait on disk, and the lowest and highest value among them."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._places: list[tuple[Span, int]] = []
        self.lowest = self.highest = 0.0

    def add(self, patch: Patch) -> None:
        start, samples = patch
        self._file.write(samples.astype(np.float64, copy=False).tobytes())
        self._places.append((Span(start, start + samples.shape[1]), samples.size))
        self.lowest = min(self.lowest, float(samples.min()))
        self.highest = max(self.highest, float(samples.max()))

    def __iter__(self) -> Iterator[Patch]:
        self._file.seek(0)
        for span, size in self._places:
            samples = np.frombuffer(self._file.read(8 * size), np.float64)
            yield Patch(span.start, samples.reshape(-1, span.length))


@contextmanager
def spooled(patches: Iterable[Patch], output: Path) -> Iterator[Spool]:
    """Draw all `patches` into a nameless file beside `output`, as /tmp may be held in memory."""
    try:
        with tempfile.TemporaryFile(dir=output.parent) as file:
            spool = Spool(file)
            for patch in patches:
                spool.add(patch)
            yield spool
    except OSError as error:
        raise unwritable(output, error) from error
