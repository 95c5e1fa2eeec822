"""Bookkeeping for methods that correct what is still there in a marked stretch."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from wavemend.dsp.bands import keep_band
from wavemend.dsp.compiled import Mask
from wavemend.dsp.slices import cut, replace_hole
from wavemend.dsp.stft import stft
from wavemend.methods.base import Note, Run
from wavemend.methods.gapwise import shared_gaps
from wavemend.observation import Observation
from wavemend.spans import EVERY_FREQUENCY, Band, Span

TINY = 1e-30  # a power that keeps silence from dividing by zero
_DOUBTFUL = 0.3  # the confidence under which a note carries a warning


class Frames(NamedTuple):
    """Short-time spectra, (frames, bins). Frame n is centred on sample `centres[n]`."""

    spectra: Tensor
    centres: np.ndarray
    is_intact: Mask


@dataclass(frozen=True)
class Scene:
    """One channel around a marked stretch.

    Attributes:
        signal: float64, (samples,).
        mark: Where the damage is.
        intact: False there, and in any other marked stretch.
        band: The frequencies in which to look for the damage.
    """

    signal: Tensor
    rate: int
    mark: Span
    intact: Mask
    band: Band = EVERY_FREQUENCY

    @property
    def marked(self) -> Tensor:
        return self.signal[self.mark.slice]

    def samples(self, seconds: float) -> int:
        return max(1, round(seconds * self.rate))

    def with_marked(self, values: Tensor) -> Self:
        return replace(self, signal=replace_hole(self.signal, self.mark, values))

    def in_band(self, frequencies: Tensor) -> Tensor:
        """Which of evenly spaced bins reach into the band."""
        half = frequencies[1] / 2
        return (frequencies + half >= self.band.low) & (frequencies - half <= self.band.high)

    def energy_in_band(self) -> float:
        return float(keep_band(self.marked.detach(), self.band, self.rate).square().sum())

    def frames(self, window: Tensor, hop: int, extent: Span | None = None) -> Frames:
        """Those that fit in `extent`, which may run past the ends, or else in the signal."""
        size = len(window)
        start, stop = extent or (0, len(self.signal))
        stop = max(stop, start + size)
        spectra = stft(cut(self.signal, Span(start, stop)), window, hop)
        starts = start + hop * np.arange(len(spectra))
        counts = np.concatenate([[0], np.cumsum(self.intact)])
        first, last = (counts[at.clip(0, len(self.signal))] for at in (starts, starts + size))
        return Frames(spectra, starts + size // 2, last - first == size)


class Correction(NamedTuple):
    """The new samples of a mark, what was done in a few words, and a confidence from 0 to 1."""

    samples: Tensor
    used: str
    confidence: float


def correct_markwise(
    observation: Observation,
    run: Run,
    correct: Callable[[Scene], Correction],
    *,
    context_seconds: float,
    doubt: str,
) -> Tensor:
    """Call `correct` on each mark of each channel. `doubt` is the warning at a low confidence."""
    restored, intact = observation.audio.clone(), ~observation.missing.cpu().numpy()
    marks, rate = shared_gaps(observation, run), observation.rate
    for done, (mark, channels) in enumerate(marks.items(), 1):
        around = mark.widened(round(context_seconds * rate), observation.length)
        place, corrections = mark.shifted(-around.start), []
        for channel in channels:
            signal = observation.audio[channel, around.slice].double()
            band = observation.band_at(mark, channel)
            correction = correct(Scene(signal, rate, place, intact[channel, around.slice], band))
            restored[channel, mark.slice] = correction.samples
            corrections.append(correction)
        # The damage need not be in every channel that is marked.
        _, used, confidence = max(corrections, key=lambda correction: correction.confidence)
        warning = doubt if confidence < _DOUBTFUL else None
        run.notes.append(Note(mark, channels, used, confidence, warning))
        run.progress(done, len(marks))
    return restored


def hann(length: int, like: Tensor) -> Tensor:
    return torch.hann_window(length, dtype=like.dtype, device=like.device)


def pick(values: Tensor, chosen: Mask) -> Tensor:
    """The rows of `values` where `chosen` is true."""
    return values[torch.as_tensor(np.flatnonzero(chosen), device=values.device)]


def decibels(power: Tensor) -> Tensor:
    return 10 * (power + TINY).log10()


def ramp(value: Tensor, low: float, high: float) -> Tensor:
    """Goes smoothly from 0 at `low` to 1 at `high`, so that no decision makes the output jump."""
    share = ((value - low) / (high - low)).clamp(0, 1)
    return share.square() * (3 - 2 * share)
