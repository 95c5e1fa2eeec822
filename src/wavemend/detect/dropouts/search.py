"""One pass over a recording."""

from collections.abc import Callable

import numpy as np

from wavemend.detect.dropouts.dropout import LONGEST_SECONDS, Dropout
from wavemend.detect.signal import Signal
from wavemend.spans import Span, merged, runs


def find_dropouts(
    signal: Signal, on_progress: Callable[[float], object] | None = None
) -> list[Dropout]:
    """Every dropout, in order. `on_progress` is told the share of the recording that is done."""
    flat: list[list[Span]] = [[] for _ in range(signal.channels)]
    for span in signal.spans():
        extent = span.widened(32, signal.frames)
        for found, samples in zip(flat, signal.read(extent), strict=True):
            still = runs(np.diff(samples) == 0)
            found += [run.shifted(extent.start + 1) for run in still if run.length >= 16]
        if on_progress:
            on_progress(span.stop / signal.frames)
    dropouts = []
    for channel, found in enumerate(flat):
        for run in merged(found):
            if 33 < run.start < run.stop < signal.frames - 32:
                if run.length > LONGEST_SECONDS * signal.rate:
                    continue
                near = signal.read(run.widened(8, signal.frames))[channel]
                value = near[8]
                if min(np.ptp(near[:8]), np.ptp(near[-9:])) > 1e-3 and abs(value) < abs(near).max():
                    span = Span(run.start - int(value == 0), run.stop)
                    dropouts.append(Dropout(span, (channel,), "held value" if value else "zeros"))
    return sorted(dropouts)
