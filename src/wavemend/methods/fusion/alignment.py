"""The time warp that lays one copy over another."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_propagation, maximum_filter1d
from scipy.signal import butter, resample_poly, sosfiltfilt

from wavemend.dsp.compiled import Array, Mask
from wavemend.dsp.sinc import REACH as SINC_REACH
from wavemend.dsp.sinc import read_array_at
from wavemend.errors import WavemendError
from wavemend.methods.fusion.fine import SHORTEST, refine
from wavemend.methods.fusion.levels import BURST, TINY, local_power, usual_power
from wavemend.methods.fusion.rough import GUIDE_RATE, HOP, REACH, RoughWarp, rough_track
from wavemend.spans import Span, merge_spans, runs

_GUIDE_BAND_HZ = np.array([200, 2500])  # above the rumble and under most of the hiss
SHORTEST_SECONDS = 1
# Fewer frames than this between two jumps may match by chance.
_SHORTEST_PIECE = 12
# A copy is accepted if this share of the overlap, in blocks, correlates at least this well.
_BLOCK, _LEAST_SHARE, _LEAST_CORRELATION = 4096, 0.3, 0.75
_EDGE_SECONDS = 0.005  # where a copy begins or ends, its guide rings and the warp is off
_ON_TRACK = 0.6  # a frame beside a jump that correlates less than this is part of the jump
_SILENT = 1e-4  # of the guide's mean power: a fainter block is mostly each copy's own noise


class Warp(NamedTuple):
    """For each sample of the first copy, its place in another, and whether that copy has it."""

    positions: Array
    present: Mask


@dataclass(frozen=True, kw_only=True)
class Aligner:
    """`speed_range` is a fraction, `slip` and `window` are in seconds, and `flutter` in hertz."""

    speed_range: float
    slip: float
    window: float
    flutter: float

    def __call__(self, first: Array, other: Array, rate: int, name: str) -> Warp:
        """Align two mono signals of one rate, or refuse `other` by its name."""
        factor = max(1, round(rate / GUIDE_RATE))
        guide, theirs = _guide(first, rate, factor), _guide(other, rate, factor)
        slip = round(self.slip * rate / factor)
        track = rough_track(guide, theirs, speed_range=self.speed_range, slip=slip)
        theirs *= track.polarity
        positions, present = np.zeros(len(first)), np.zeros(len(first), bool)
        improve = partial(refine, rate=rate / factor, window=self.window, flutter=self.flutter)
        correlations = []
        lags, pieces = _split_at_jumps(track, len(theirs))
        for frames in pieces:
            span = Span(HOP * frames.start, min(HOP * frames.stop, len(guide)))
            if span.length < SHORTEST:
                continue
            time = np.arange(*span)
            lag = np.interp(time / HOP, range(*frames), lags[frames.slice])
            places = track.speed * (time + lag)
            near = Span(int(places[0]), int(places[-1])).widened(HOP, len(theirs))
            own, part = guide[span.slice], theirs[near.slice]
            places = improve(own, part, places - near.start)
            correlations += _correlations(own, read_array_at(part, places))
            samples = np.arange(factor * span.start, min(factor * (span.stop - 1) + 1, len(first)))
            positions[samples] = factor * (near.start + np.interp(samples / factor, time, places))
            present[samples] = True
        if not correlations or np.quantile(correlations, 1 - _LEAST_SHARE) < _LEAST_CORRELATION:
            raise WavemendError(
                f"{name} does not match the first recording; give only copies of the same "
                f"performance, at speeds within {100 * self.speed_range:g}% (speed_percent)"
            )
        edge = max(SINC_REACH, _EDGE_SECONDS * rate)
        inside = (positions >= edge) & (positions < len(other) - edge)
        inside[:SINC_REACH] = inside[-SINC_REACH:] = False  # where a filter lacks its input
        return Warp(positions, present & inside)


def _guide(signal: Array, rate: int, factor: int) -> Array:
    """The middle frequencies at unit power, with bursts turned down to the level around them."""
    low = resample_poly(signal - signal.mean(), 1, factor)
    edges = _GUIDE_BAND_HZ * min(1, rate / 8000)
    guide = sosfiltfilt(butter(2, edges, "bandpass", fs=rate / factor, output="sos"), low)
    usual = usual_power(guide, np.ones(len(guide), bool), block=HOP, blocks=15)
    guide *= np.sqrt(np.minimum(1, BURST * usual / (local_power(guide, HOP // 2) + TINY)))
    return guide / (guide.std() + TINY)


def _split_at_jumps(track: RoughWarp, other_length: int) -> tuple[Array, list[Span]]:
    """Each frame's lag, and the stretches of frames in which neither copy has lost samples."""
    lags = track.lags.astype(float)
    jumps = maximum_filter1d(np.abs(np.diff(lags, prepend=lags[0])) > REACH, 3)
    astray = binary_propagation(jumps, mask=jumps | (track.likeness < _ON_TRACK))
    lost = np.zeros_like(astray)
    for span in merge_spans(runs(astray), within=_SHORTEST_PIECE):
        start, stop = span.widened(1, len(lags))
        before, after = lags[start], lags[stop - 1]
        # A path that comes back to its lag was only led astray by damage.
        if abs(after - before) <= REACH + (stop - start) / 4:
            lags[start:stop] = np.linspace(before, after, stop - start)
        else:
            lost[start:stop] = True
    places = track.speed * (HOP * np.arange(len(lags)) + lags)
    return lags, runs(~lost & (places > -HOP) & (places < other_length))


def _correlations(first: Array, warped: Array) -> list[float]:
    """One for each block in which both have sound."""
    starts = np.arange(0, len(first) - _BLOCK // 2, _BLOCK)
    if not len(starts):
        return []
    cross, own, theirs = (np.add.reduceat(x, starts) for x in (first * warped, first**2, warped**2))
    heard = np.minimum(own, theirs) > _SILENT * _BLOCK
    return list(cross[heard] / np.sqrt(own[heard] * theirs[heard]))
