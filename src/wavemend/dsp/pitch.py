"""Carrying a voice's pitch cycles across a gap.

Everything here works on rows that have a gap in the same place. The periods and their alignment
are rounded, and so are constants to autograd.
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from wavemend.dsp.compiled import Array, Mask, as_array, compiled
from wavemend.dsp.sinc import REACH, read_at
from wavemend.spans import Span

LOWEST_HZ, HIGHEST_HZ = 57.0, 400.0  # of speaking voices
_WINDOW_SECONDS = 0.01  # a period is measured over this much, or over itself if it is longer
_STEPS_A_SAMPLE = 16
# In units of correlation. Every multiple of a period repeats too, so each octave down costs this.
_OCTAVE_COST = 0.04
# As natural logarithms of the ratio of the periods. Sides further apart are two different sounds.
_WIDEST_GLIDE = 0.35
_MEASURED_AT = 0.8  # periods from the gap: the middle of the samples that gave the period
_PHASES = 256  # at which two cycles are compared
_MOST_BEND = 0.3  # the share by which the pitch may change so as to land in phase
_SEAM = 0.35  # of a cycle: its end fades into what came before its start, so that it loops


@dataclass(frozen=True)
class Cycles:
    """The pitch on both sides of each row's gap. The arrays are (rows, 1).

    Attributes:
        before, after: The periods, in samples.
        glides: Whether they are close enough for one to pass into the other.
        bend: The cycles that are added across the gap, so that the glide lands in phase.
    """

    gap: Span
    before: Array
    after: Array
    glides: Mask
    bend: Array

    def phase(self, times: Array) -> Array:
        """Cycles since the gap's start, on the glide if there is one. Times count from there."""
        first = -_MEASURED_AT * self.before
        duration = self.gap.length + _MEASURED_AT * self.after - first

        def risen(time: Array | float) -> Array:
            share = ((time - first) / duration).clip(0, 1)
            return duration * share**2 / 2 + (time - first - duration).clip(0)

        change = self.glides * (1 / self.after - 1 / self.before)
        share = (times / self.gap.length).clip(0, 1)
        eased = share * (1 + share * (3 - 2 * share)) / 2
        return times / self.before + change * (risen(times) - risen(0)) + self.bend * eased


def find_cycles(
    rows: Tensor,
    known: Mask,
    gap: Span,
    rate: int,
    hertz: tuple[float, float] = (LOWEST_HZ, HIGHEST_HZ),
) -> Cycles:
    """The likeliest pair of periods for each of (rows, samples), with a pitch within `hertz`."""
    rows, shortest = rows.detach(), max(2, round(rate / hertz[1]))
    limits = shortest, max(shortest, round(rate / hertz[0])), max(2, round(_WINDOW_SECONDS * rate))
    periods = _periods(as_array(rows), known.astype(float), *gap, *limits)
    # A side that is silent, or not there, takes the other's period.
    heard = periods > 0
    periods = np.where(heard, periods, np.maximum(periods[::-1], shortest))
    before, after = np.round(periods * _STEPS_A_SAMPLE)[..., None] / _STEPS_A_SAMPLE
    glides = (heard[0] & heard[1])[:, None] & (abs(np.log(before / after)) < _WIDEST_GLIDE)
    free = Cycles(gap, before, after, glides, np.zeros_like(before))

    turn = np.arange(_PHASES // 2) / (_PHASES // 2)
    places = np.hstack([gap.start + (turn - 1) * before, gap.stop + turn * after])
    last, first = np.split(as_array(read_rows(rows[:, None], places))[:, 0], 2, axis=1)
    match = np.fft.irfft(np.fft.rfft(last) * np.fft.rfft(first).conj(), _PHASES)
    landing = match.argmax(axis=1, keepdims=True) / _PHASES
    miss = (landing - free.phase(np.array([gap.length])) + 0.5) % 1 - 0.5
    most = glides * _MOST_BEND * gap.length / np.maximum(before, after)
    return Cycles(gap, before, after, glides, miss.clip(-most, most))


def repeat_cycles(audio: Tensor, cycles: Cycles, span: Span) -> tuple[Tensor, Tensor]:
    """The cycle before the gap and the one after it, each repeated over `span`.

    `audio` is (rows, channels, samples).
    """
    gap, before, after = cycles.gap, cycles.before, cycles.after
    times = np.arange(*span.shifted(-gap.start), dtype=float)
    phase = cycles.phase(np.append(times, gap.length))
    forward = phase[:, :-1] % 1
    backward = np.where(cycles.glides, phase[:, -1:] - phase[:, :-1], (gap.length - times) / after)

    def loop(turn: Array, edge: int, period: Array) -> Tensor:
        seam = ((turn - 1) / _SEAM + 1).clip(0)
        near = edge + (turn - 1) * period
        far = np.where(seam > 0, near - period, -np.inf)
        both = read_rows(audio, np.hstack([near, far])).chunk(2, dim=-1)
        return torch.lerp(both[0], both[1], audio.new_tensor(seam[:, None]))

    return loop(forward, gap.start, before), loop(backward % 1, gap.stop, -after)


def interpolate_cycles(audio: Tensor, known: Mask, cycles: Cycles, span: Span) -> Tensor:
    """`repeat_cycles`, crossfaded over the gap. A side that is not there leaves it to the other."""
    gap = cycles.gap
    share = ((np.arange(*span) - gap.start + 0.5) / gap.length).clip(0, 1)
    has_before = known[:, : gap.start][:, -1:].any(axis=1, keepdims=True)
    has_after = known[:, gap.stop :][:, :1].any(axis=1, keepdims=True)
    share = np.where(has_before, share * has_after, 1)
    return torch.lerp(*repeat_cycles(audio, cycles, span), audio.new_tensor(share[:, None]))


def read_rows(audio: Tensor, positions: Array) -> Tensor:
    """`read_at` for (rows, channels, samples), with (rows, count) positions."""
    rows, channels, length = audio.shape
    inside = (positions > -1) & (positions < length)
    starts = np.arange(rows)[:, None] * (length + REACH)
    joined = pad(audio, (0, REACH)).transpose(0, 1).reshape(channels, -1)
    read = read_at(joined, np.where(inside, positions + starts, -4.0 * REACH).ravel())
    return read.reshape(channels, rows, -1).transpose(0, 1)


@compiled
def _periods(
    rows: Array, known: Array, start: int, stop: int, shortest: int, longest: int, window: int
) -> Array:
    """(side, rows): the two peaks of correlation that are highest and closest to each other."""
    periods = np.zeros((2, len(rows)))
    reach = longest + max(longest, window) + 2
    for row in range(len(rows)):
        audio, weights = np.zeros((2, reach)), np.zeros((2, reach))
        for i in range(min(reach, start)):
            audio[0, i], weights[0, i] = rows[row, start - 1 - i], known[row, start - 1 - i]
        for i in range(min(reach, rows.shape[1] - stop)):
            audio[1, i], weights[1, i] = rows[row, stop + i], known[row, stop + i]
        befores = _peaks(audio[0], weights[0], shortest, longest, window)
        afters = _peaks(audio[1], weights[1], shortest, longest, window)
        best = -np.inf
        for before, first in befores:
            for after, second in afters:
                score = first + second
                if before > 0 and after > 0:
                    score -= min(abs(np.log(before / after)), _WIDEST_GLIDE)
                if score > best:
                    best, periods[0, row], periods[1, row] = score, before, after
    return periods


@compiled
def _peaks(audio: Array, known: Array, shortest: int, longest: int, window: int) -> Array:
    """Rows of a period and its score, for audio that runs away from the gap, or one of zeros."""
    scores = np.zeros(longest + 2)
    for lag in range(shortest - 1, longest + 2):
        length = max(window, lag)
        later, known_later = audio[lag:], known[lag:]
        product = near = far = count = 0.0
        for i in range(length):
            weight = known[i] * known_later[i] * (2 * length - i)
            product += weight * audio[i] * later[i]
            near += weight * audio[i] * audio[i]
            far += weight * later[i] * later[i]
            count += weight
        if near > 0 and far > 0:
            # Few samples, or two very different levels, correlate by chance.
            support = min(1.0, count / length**2) ** 0.5
            scores[lag] = support * product / max(np.sqrt(near) * np.sqrt(far), (near + far) / 4)
    peaks, found = np.zeros((longest, 2)), 0
    for lag in range(shortest, longest + 1):
        rise, fall = scores[lag] - scores[lag - 1], scores[lag] - scores[lag + 1]
        if rise > 0 and fall >= 0:
            peaks[found, 0] = lag + 0.5 * (rise - fall) / (rise + fall)
            peaks[found, 1] = scores[lag] - _OCTAVE_COST * np.log2(lag / shortest)
            found += 1
    return peaks[: max(found, 1)]
