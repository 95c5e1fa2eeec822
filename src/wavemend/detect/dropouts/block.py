"""The part of one channel that is being searched.

A block answers for the faults that start in it. Its margins hold the longest of them and all that
is looked at beside it, so it does not matter where blocks meet.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from wavemend.detect.dropouts.dropout import LONGEST_SECONDS
from wavemend.detect.signal import Signal
from wavemend.spans import Span, channel_runs

Samples: TypeAlias = NDArray[np.float32]
Places: TypeAlias = NDArray[np.int64]

_CELL_SECONDS = 0.001  # the resolution of levels: finer than a lossy codec keeps an edge
_LEAST_CELL = 8  # samples; fewer give no level
FRAME_CELLS = 16  # share one predictor, as speech is steady for about that long
CONTEXT_CELLS = 256  # looked at on each side of a fault: a syllable or a note
_BLOCK_SAMPLES = 2**21  # over all channels: 8 MB, beside which the margins cost little
_READ_SAMPLES = 2**17  # over all channels, so that the copies made in reading stay small
_LARGEST = 1e12  # times full scale; anything up to here can be squared and summed in float32
_FINEST_STEP = 2.0**-24  # stands in for that of floating point
_COMMON_STEP, _SPOT_CHECK = 2.0**-15, 101  # of 16 bits, and the samples between those tested for it


@dataclass(frozen=True, kw_only=True)
class Block:
    """Places count from the start of `samples`, which is the start of a frame.

    Attributes:
        samples: With 0 for those that are not finite.
        offset: The place of the first sample in the recording.
        own: Without the margins.
        step: The distance between the format's levels.
        undefined: The runs of NaN and infinite samples that no earlier block had, as places in the
            recording.
    """

    samples: Samples
    offset: int
    own: Span
    rate: int
    step: float
    undefined: list[Span]

    @property
    def cell(self) -> int:
        return cell_length(self.rate)

    def count(self, seconds: float) -> int:
        return max(1, round(seconds * self.rate))


def cell_length(rate: int) -> int:
    return max(round(_CELL_SECONDS * rate), _LEAST_CELL)


def blocks(signal: Signal) -> Iterator[list[Block]]:
    """For one stretch after another, the block of every channel, valid until the next is asked for.

    Each sample is read once, and in order.
    """
    cell = cell_length(signal.rate)
    frame = FRAME_CELLS * cell
    back = CONTEXT_CELLS * cell + 4 * frame
    ahead = back + round(LONGEST_SECONDS * signal.rate)
    size = max(_BLOCK_SAMPLES // max(2, signal.channels), ahead) // frame * frame
    buffer = np.empty((signal.channels, min(back + size + ahead, signal.frames)), np.float32)
    held = Span(0, 0)
    for own in Span(0, signal.frames).split(size):
        extent = Span(max(0, own.start - back), min(signal.frames, own.stop + ahead))
        for row in buffer:
            row[: held.stop - extent.start] = row[extent.start - held.start : held.length]
        undefined: list[list[Span]] = [[] for _ in buffer]
        for part in Span(held.stop, extent.stop).split(max(1, _READ_SAMPLES // signal.channels)):
            for channel, run in _store(signal, part, buffer[:, part.shifted(-extent.start).slice]):
                undefined[channel].append(run.shifted(part.start))
        held = extent
        yield [
            Block(
                samples=row[: extent.length],
                offset=extent.start,
                own=own.shifted(-extent.start),
                rate=signal.rate,
                step=_step_in_use(row[: extent.length], signal.step),
                undefined=runs,
            )
            for row, runs in zip(buffer, undefined, strict=True)
        ]


def _step_in_use(samples: Samples, stated: float) -> float:
    """16 bits are often stored in more."""
    levels = samples[::_SPOT_CHECK] / _COMMON_STEP
    is_common = levels.any() and np.array_equal(levels, levels.round())
    return max(stated, _COMMON_STEP if is_common else _FINEST_STEP)


def _store(signal: Signal, part: Span, target: Samples) -> list[tuple[int, Span]]:
    """Returns the runs that are not finite, each with its channel."""
    samples = signal.read(part)
    if samples.min() >= -_LARGEST and samples.max() <= _LARGEST:
        target[:] = samples
        return []
    is_finite = np.isfinite(samples)
    target[:] = np.where(is_finite, samples.clip(-_LARGEST, _LARGEST), 0)
    return list(channel_runs(~is_finite))
