"""Digital silences. Those with hard edges that are no dropouts are worth a word to the user."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wavemend.detect.signal import Floats, Signal
from wavemend.progress import OnProgress
from wavemend.spans import Span, merge_spans

_SHORTEST_SHARED = 8  # samples; quiet sound has shorter runs of zeros by chance
_SHORTEST_SECONDS = 0.005
_EDGE_SECONDS, _SOUND_SECONDS = 0.001, 0.02
_LEAST_STEPS, _LEAST_PEAK = 8, 2.0**-12
_EDGE_SHARE = 0.15  # of the sound's peak; a fade has less


class Silences(NamedTuple):
    """Runs of zeros of any length, with sound before and after them, in order.

    Attributes:
        cut: Those in any channel that sound neither fades into nor out of.
        shared: Those in every channel at once, whatever their edges.
    """

    cut: list[Span]
    shared: list[Span]


def find_silences(signal: Signal, on_progress: OnProgress) -> Silences:
    signal = signal.near_silence()
    shortest = max(4, round(_SHORTEST_SECONDS * signal.rate))
    channels, together = [_Runs(shortest) for _ in range(signal.channels)], _Runs(_SHORTEST_SHARED)
    cut, shared = list[Span](), list[Span]()
    for block in signal.spans():
        zeros = signal.read(block) == 0
        for channel, its in enumerate(channels):
            ended = its.advance(zeros[channel], block.start)
            cut += (run for run in ended if _is_cut(signal, channel, run))
        shared += together.advance(zeros.all(axis=0), block.start)
        on_progress(block.stop / signal.frames)
    return Silences(merge_spans(cut), shared)


class _Runs:
    """Follows the runs of a mask that comes a block at a time."""

    def __init__(self, shortest: int) -> None:
        self._shortest = shortest
        self._open = np.zeros(0, np.int64)  # the start of the run that is under way, if one is

    def advance(self, mask: NDArray[np.bool_], offset: int) -> Iterator[Span]:
        """The runs that end in this block, but for one that starts the recording."""
        changes = np.flatnonzero(np.diff(mask, prepend=bool(len(self._open))))
        edges = np.r_[self._open, offset + changes]
        ended, self._open = np.split(edges, [len(edges) // 2 * 2])
        starts, stops = ended.reshape(-1, 2).T
        wanted = (stops - starts >= self._shortest) & (starts > 0)
        return map(Span, starts[wanted].tolist(), stops[wanted].tolist())


def _is_cut(signal: Signal, channel: int, run: Span) -> bool:
    around = run.widened(round(_SOUND_SECONDS * signal.rate), signal.frames)
    before = signal.read(Span(around.start, run.start))[channel, ::-1]
    after = signal.read(Span(run.stop, around.stop))[channel]
    return _starts_hard(before, signal) and _starts_hard(after, signal)


def _starts_hard(sound: Floats, signal: Signal) -> bool:
    edge = np.abs(sound[: max(2, round(_EDGE_SECONDS * signal.rate))]).max()
    return bool(
        edge > max(_LEAST_STEPS * signal.step, _LEAST_PEAK, _EDGE_SHARE * np.abs(sound).max())
    )
