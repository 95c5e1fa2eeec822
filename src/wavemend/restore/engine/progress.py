"""One fraction for work that is done in several stages."""

from dataclasses import replace
from functools import partial

from wavemend.detect.signal import Floats, Signal
from wavemend.progress import OnProgress
from wavemend.spans import Span


def split_progress(on_progress: OnProgress | None, *weights: float) -> list[OnProgress]:
    """A callback for each weight. Stages may overlap in time, and the whole never goes back."""
    done, whole = [0.0] * len(weights), sum(weights)
    total = 0.0

    def report(stage: int, fraction: float) -> None:
        nonlocal total
        gain = max(0.0, weights[stage] * min(1.0, fraction) - done[stage])
        done[stage] += gain
        total += gain
        if on_progress:
            on_progress(min(1.0, round(total / whole, 9)))

    return [partial(report, stage) for stage in range(len(weights))]


def report_reads(signal: Signal, on_progress: OnProgress, *, passes: int) -> Signal:
    """`signal`, for a detector that reads it about `passes` times and reports nothing itself."""
    frames = 0

    def read(span: Span) -> Floats:
        nonlocal frames
        frames += span.length
        on_progress(frames / (passes * signal.frames))
        return signal.read(span)

    return replace(signal, read=read)
