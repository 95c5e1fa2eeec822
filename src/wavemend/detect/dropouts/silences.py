"""Digital silences with hard edges. Those not taken for dropouts are worth a word to the user."""

import numpy as np

from wavemend.detect.signal import Floats, Signal
from wavemend.progress import OnProgress
from wavemend.spans import Span, merge_spans

_SHORTEST_SECONDS = 0.005
_EDGE_SECONDS, _SOUND_SECONDS = 0.001, 0.02
_LEAST_STEPS, _LEAST_PEAK = 8, 2.0**-12
_EDGE_SHARE = 0.15  # of the sound's peak; a fade has less


def find_cut_silences(signal: Signal, on_progress: OnProgress) -> list[Span]:
    """Runs of zeros of any length, in any channel, that sound neither fades into nor out of."""
    signal = signal.near_silence()
    shortest = max(4, round(_SHORTEST_SECONDS * signal.rate))
    starts = np.zeros(signal.channels, np.int64)  # of the run that is under way in each channel
    found = []
    for block in signal.spans():
        for channel, samples in enumerate(signal.read(block)):
            edges = np.r_[starts[channel] - 1, block.start + np.flatnonzero(samples)]
            for index in np.flatnonzero(np.diff(edges) > shortest):
                run = Span(int(edges[index]) + 1, int(edges[index + 1]))
                if run.start and _is_cut(signal, channel, run):
                    found.append(run)
            starts[channel] = edges[-1] + 1
        on_progress(block.stop / signal.frames)
    return merge_spans(found)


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
