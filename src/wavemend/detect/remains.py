"""Whether a stretch that was marked as lost still seems to hold the recording."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wavemend.detect.signal import Floats, Signal
from wavemend.spans import Region, Regions, Span, runs

# A shorter gap is filled well, and shows too little of a spectrum.
_SHORTEST_SECONDS = 0.03
_FRAME_SECONDS, _CONTEXT_SECONDS = 0.05, 0.3
_HELD_SECONDS = 0.002  # of one value, which a recording does not do
_MOST_FRAMES = 5  # in the mark
_HIGHEST_HZ = 4000
_ENVELOPE_BINS = 9
_LIKENESS = 4.0  # in deviations of the correlation between unrelated spectra


def holds_recording(signal: Signal, mark: Region, marks: Regions) -> bool:
    """Whether most of the mark has the partials of the unmarked audio on either side of it.

    Their places survive a dip and a sound on top, but not silence or noise in their stead.
    """
    rate, span = signal.rate, mark.span
    size = min(round(_FRAME_SECONDS * rate), 2 * span.length // 3)
    if span.length < _SHORTEST_SECONDS * rate or size < 4 * _ENVELOPE_BINS:
        return False

    def read(part: Span) -> Floats:
        return np.nan_to_num(signal.read(part)[list(mark.channels)], posinf=0, neginf=0)

    starts = np.linspace(span.start, span.stop - size, _MOST_FRAMES + 2).astype(int)[1:-1]
    inside = np.stack([read(Span(start, start + size)) for start in starts.tolist()], axis=1)
    is_held = ~np.diff(inside).any(axis=0)
    if any(run.length > _HELD_SECONDS * rate for run in runs(is_held.ravel())):
        return False
    around = span.widened(round(_CONTEXT_SECONDS * rate), signal.frames)
    beside = [
        frame
        for side in (Span(around.start, span.start), Span(span.stop, around.stop))
        for frame in side.split(size)
        if frame.length == size and not marks.find_overlapping(frame)
    ]
    if not beside:
        return False
    outside = np.stack([read(frame) for frame in beside], axis=1)
    partials = _find_partials(inside, rate)
    likeness = (partials @ _find_partials(outside, rate).T).max(axis=1)
    return bool(np.median(likeness) * np.sqrt(partials.shape[1]) > _LIKENESS)


def _find_partials(frames: Floats, rate: int) -> Floats:
    """From (channels, frames, samples), each frame's log spectrum less its envelope, normalised."""
    size = frames.shape[-1]
    spectra = np.fft.rfft(frames * np.hanning(size))[..., : _HIGHEST_HZ * size // rate]
    power = (np.abs(spectra) ** 2).sum(axis=0)
    levels = np.log(power + 1e-7 * power.max(axis=1, keepdims=True) + 1e-30)
    reach = _ENVELOPE_BINS // 2
    envelope = sliding_window_view(levels, _ENVELOPE_BINS, axis=1).mean(axis=2)
    detail = np.maximum(levels[:, reach:-reach] - envelope, 0)
    detail -= detail.mean(axis=1, keepdims=True)
    return detail / (np.linalg.norm(detail, axis=1, keepdims=True) + 1e-9)
