"""Reading one place before and after, though the level, rate or length may have changed."""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
from scipy.signal import correlate, resample_poly

from wavemend.io.audio.source import BLOCK_SAMPLES, AudioSource
from wavemend.io.time_map import TimeMap
from wavemend.spans import Span, merge_spans

# Nonsense in a float file is held to this, so that its square is finite.
_LARGEST_VALUE = 1e30
# A lossy encoder may pad the end by a few frames.
_MOST_PADDING = 4096
_RESAMPLING_MARGIN = 256  # frames, past the reach of the filter
_LANDMARK_SECONDS = 0.25  # of intact audio after an edit, which is looked for in the output
# `graph` leaves and returns up to 5 s from a gap.
_SEARCH_SECONDS = 12


def read_blocks(source: AudioSource, span: Span) -> Iterator[np.ndarray]:
    """`span` in pieces (channels, n) of bounded size, with NaN for what is not finite."""
    held = Span(span.start, min(span.stop, source.frames))
    for piece in held.split(BLOCK_SAMPLES // source.channels):
        block = source.read(*piece)
        if not source.step:
            block = np.where(
                np.isfinite(block), block.clip(-_LARGEST_VALUE, _LARGEST_VALUE), np.nan
            )
        yield block


def read_channel(source: AudioSource, channel: int, span: Span) -> np.ndarray:
    """All of `span`, which is silent where it lies outside the recording."""
    samples, at = np.zeros(span.length), max(0, -span.start)
    for block in read_blocks(source, Span(span.start + at, span.stop)):
        samples[at : at + block.shape[1]] = block[channel]
        at += block.shape[1]
    return samples


class AlignedOutput:
    """The output, at the input's rate and level.

    `times` says where the audio went. If a method moved it without saying, it is searched for.

    Attributes:
        frames: Its length at the input's rate.
        moved: Whether that differs from the input's, so that audio lies at other times.
    """

    def __init__(
        self,
        source: AudioSource,
        output: AudioSource,
        *,
        gain: float,
        edits: Iterable[Span],
        times: TimeMap | None = None,
    ) -> None:
        self._source, self._output, self._gain = source, output, gain
        frames = round(output.frames * source.rate / output.rate)
        self._times = times
        is_resized = abs(frames - source.frames) > (_MOST_PADDING if output.is_lossy else 0)
        self.moved = is_resized or bool(times)
        self.frames = frames if self.moved else source.frames
        self._shifts = self._follow(merge_spans(edits)) if is_resized and not times else []

    def read(self, channel: int, span: Span) -> np.ndarray:
        common = math.gcd(self._source.rate, self._output.rate)
        up, down = self._source.rate // common, self._output.rate // common
        if up == down:
            return read_channel(self._output, channel, span) / self._gain
        # The two rates share an instant every `up` samples of the input.
        first = (span.start - _RESAMPLING_MARGIN) // up
        last = (span.stop + _RESAMPLING_MARGIN) // up + 1
        wider = read_channel(self._output, channel, Span(first * down, last * down))
        return resample_poly(wider, up, down)[span.shifted(-first * up).slice] / self._gain

    def place_of(self, edit: Span) -> Span:
        """Where the audio that replaced `edit` lies."""
        if self._times:
            if edit.length:
                return self._times.place_span(edit)
            return Span(self._times.place_end(edit.start), self._times.place(edit.start))
        before = 0
        for span, after in self._shifts:
            if span.start <= edit.start < span.stop:
                return Span(edit.start + before, max(edit.start + before, edit.stop + after))
            before = after
        return edit

    def _follow(self, edits: list[Span]) -> list[tuple[Span, int]]:
        """Each edit, and how far the intact audio after it has moved."""
        shifts, shift, rate = [], 0, self._source.rate
        for edit, following in pairwise(edits):
            stop = min(following.start, edit.stop + round(_LANDMARK_SECONDS * rate))
            shift = self._shift_of(Span(edit.stop, stop), near=shift)
            shifts.append((edit, shift))
        return shifts + [(edit, self.frames - self._source.frames) for edit in edits[-1:]]

    def _shift_of(self, landmark: Span, *, near: int) -> int:
        """The shift of least squared error; of several exact ones, the closest to `near`."""
        channels = range(self._source.channels)
        candidates = (np.nan_to_num(read_channel(self._source, c, landmark)) for c in channels)
        channel, wanted = max(enumerate(candidates), key=lambda pair: pair[1].std())
        reach = _SEARCH_SECONDS * self._source.rate
        searched = self.read(
            channel, Span(landmark.start - reach, landmark.stop + reach).shifted(near)
        )
        energy = np.append(0.0, np.cumsum(searched**2))
        error = energy[len(wanted) :] - energy[: -len(wanted)]
        error -= 2 * correlate(searched, wanted, mode="valid", method="fft")
        best = np.flatnonzero(error <= error.min() + 1e-6 * (wanted @ wanted)) - reach
        return near + int(best[np.abs(best).argmin()])
