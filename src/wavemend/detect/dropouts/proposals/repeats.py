"""A stale buffer played again: a copy of recent samples, exact or through a lossy codec."""

import numpy as np

from wavemend.detect.dropouts.block import Block, Places, Samples
from wavemend.detect.dropouts.proposals.candidates import CANDIDATE, Candidates, Rule, as_candidates
from wavemend.detect.signal import Floats
from wavemend.dsp.compiled import compiled

_SHORTEST = 32  # samples: the smallest buffer of an audio interface
_LONGEST_LAG_SECONDS = 0.2  # its largest, of 8192 samples
_KEY = 4  # samples that a hash covers
_TABLE_BITS = 15
_MIX, _WIDE_MIX = np.uint32(0x9E3779B1), np.uint64(0x9E3779B97F4A7C15)  # Knuth's, for hashing
_ANCHOR_SHARE = 1 / 8  # of the samples, chosen by their value, so that a copy has the same
_FLATTEST = 0.5  # steps between neighbours, on average; stiller sound repeats by chance
_THIN_RATE = 8000  # Hz, roughly, at which coded copies are first compared
_PROBES = 32  # samples that rank the lags of an octave
_CODING_NOISE = 0.08  # of the power, or 11 dB under it: the most that a usable codec adds
_THIN_NOISE = 0.3  # the same, with the error of a lag that is rounded to the thinned rate


def propose_copies(block: Block) -> Candidates:
    bits = block.samples.view(np.uint32)[:-_KEY]
    # The shift brings down the bits of coarse formats, and zero must not be an anchor.
    mixed = bits >> 12
    mixed *= _MIX
    anchors = np.flatnonzero(mixed > np.uint32(2**32 * (1 - _ANCHOR_SHARE)))
    longest_lag = block.count(_LONGEST_LAG_SECONDS)
    copies = _find_copies(block.samples, anchors, longest_lag, _FLATTEST * block.step)
    return as_candidates(Rule.COPY, *copies.T)


def propose_near_copies(block: Block, first: Places, last: Places) -> Candidates:
    """One buffer straight after itself, which starts at a `first` break or ends at a `last`."""
    stride = max(1, block.rate // _THIN_RATE)
    thin = np.einsum(
        "ij->i", block.samples[: len(block.samples) // stride * stride].reshape(-1, stride)
    )
    limits = max(block.cell, _SHORTEST) // stride, block.count(_LONGEST_LAG_SECONDS) // stride
    found = [np.zeros(0, CANDIDATE)]
    for places, direction in ((first, 1), (last, -1)):
        rough = _match_buffers(thin, places // stride, direction, *limits)
        for place, lag in zip(places[rough > 0].tolist(), rough[rough > 0].tolist(), strict=True):
            lags = np.arange(stride * (lag - 1), stride * (lag + 1) + 1)
            starts = place - lags * (direction < 0)
            errors = _mismatches(block.samples, starts, lags)
            if errors.min() < _CODING_NOISE:
                start, lag = starts[errors.argmin()], lags[errors.argmin()]
                found.append(as_candidates(Rule.NEAR_COPY, [start], start + lag, lag))
    return np.concatenate(found)


@compiled
def _find_copies(samples: Samples, anchors: Places, longest_lag: int, least: float) -> Places:
    """Start, stop and lag of exact copies, from a table of where each anchor was last seen."""
    bits, seen = samples.view(np.uint32), np.zeros(2**_TABLE_BITS, np.int32)
    found, covered = [(0, 0, 0)], 0
    for at in anchors:
        key = np.uint64(0)
        for i in range(_KEY):
            key = (key + np.uint64(bits[np.uint64(at + i)])) * _WIDE_MIX
        slot = key >> np.uint64(64 - _TABLE_BITS)
        lag, seen[slot] = at - seen[slot], at
        if samples[at] != samples[at - lag] or at < covered or not _SHORTEST <= lag <= longest_lag:
            continue
        start, stop = at, at
        while start > lag and samples[start - 1] == samples[start - 1 - lag]:
            start -= 1
        while stop < len(samples) and samples[stop] == samples[stop - lag]:
            stop += 1
        if stop - start >= _SHORTEST:
            covered, movement = stop, 0.0
            for i in range(start + 1, start + _SHORTEST):
                movement += abs(samples[i] - samples[i - 1])
            if movement > least * _SHORTEST:
                found.append((start, stop, lag))
    return np.array(found)[1:]


@compiled
def _match_buffers(
    samples: Samples, places: Places, direction: int, shortest: int, longest: int
) -> Places:
    """For each place, the length of the buffer there that best matches the one before; or 0."""
    lags = np.zeros(len(places), np.int64)
    for number, place in enumerate(places):
        least, low = _THIN_NOISE, shortest
        while low < longest:
            width = min(low, longest - low)
            high = low + width
            if place <= (high if direction > 0 else 2 * high) or place + high >= len(samples):
                break
            errors = np.zeros(width, np.float32)  # for the lags from high − 1 down to low
            for probe in range(_PROBES):
                at = place + direction * ((2 * probe + 1) * low // (2 * _PROBES))
                earlier, value = samples[at - high + 1 :], samples[at]
                for i in range(width):
                    errors[i] += (value - earlier[i]) * (value - earlier[i])
            lag = high - 1 - int(np.argmin(errors))
            start = place if direction > 0 else place - lag
            # A few samples of smooth sound match by chance, so a longer buffer may match less well.
            error = mismatch(samples, start, start + lag, lag) * (1 + _PROBES / lag)
            if error < least:
                least, lags[number] = error, lag
            low = high
    return lags


@compiled
def _mismatches(samples: Samples, starts: Places, lags: Places) -> Floats:
    errors = np.zeros(len(lags))
    for i in range(len(lags)):
        errors[i] = mismatch(samples, starts[i], starts[i] + lags[i], lags[i])
    return errors


@compiled
def mismatch(samples: Samples, start: int, stop: int, lag: int) -> float:
    """The power of a stretch less that `lag` before it, as a share of its variance."""
    start = max(start, lag)
    part, earlier = samples[start : max(start, stop)], samples[start - lag :]
    error, total, squares = 0.0, 0.0, 0.0
    for i in range(len(part)):
        error += (part[i] - earlier[i]) ** 2
        total, squares = total + part[i], squares + np.float64(part[i]) ** 2
    variance = squares - total**2 / max(len(part), 1)
    return error / variance if variance > 0 else 1.0
