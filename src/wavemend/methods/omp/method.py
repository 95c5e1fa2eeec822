"""Orthogonal matching pursuit: the six algorithms of Table 2, frame by frame.

Adler et al., "Audio inpainting", 2012, https://doi.org/10.1109/TASL.2011.2168211.
"""

import math
from collections.abc import Iterator

import numpy as np
import torch
from scipy.fft import next_fast_len
from torch import Tensor

from wavemend.dsp.compiled import as_array
from wavemend.dsp.stft import sine_window
from wavemend.errors import WavemendError
from wavemend.methods.base import Method, Note, Run
from wavemend.methods.gapwise import shared_gaps
from wavemend.methods.omp.dictionary import Dictionary
from wavemend.methods.omp.pursuit import pursue
from wavemend.methods.omp.refit import refit
from wavemend.observation import Bounds, Damage, Observation
from wavemend.options import require_choice, require_positive

_PHASES = {"dct": 1, "gabor": 2}
# Entries of the whiteners in one batch, and in the largest frame that is accepted.
_BATCH_ENTRIES = 2**22
_MOST_ENTRIES = 2**28
_LARGEST_BATCH = 64  # frames
# The paper's tolerance is absolute, and would leave a quiet recording's gaps silent. No frame
# stops with more than this share of its energy unexplained.
_MOST_UNEXPLAINED = 1e-3


class OMP(Method):
    """Fits a few sinusoids to the reliable samples of each damaged frame, and overlap-adds them.

    Args:
        dictionary: "dct" (OMP-C) or "gabor" (OMP-G).
        constraint: For clipping: "none", "min" (Eq. 22) or "minmax" (Eq. 23).
        ceiling: θ_max as a multiple of the clipping level.
        frame_ms: Rounded up to a length N with a fast transform.
        overlap: The share of a frame that the next one covers.
        sparsity: K_OMP / N, the most atoms per sample. A Gabor cosine and its sine count as two.
        tolerance: ε, the mean square of the residual at which a frame stops.
    """

    handles = frozenset({Damage.GAPS, Damage.CLIPPING})

    def __init__(
        self,
        *,
        dictionary: str,
        constraint: str,
        ceiling: float,
        frame_ms: float,
        overlap: float,
        sparsity: float,
        tolerance: float,
    ) -> None:
        super().__init__()
        require_choice(tuple(_PHASES), dictionary=dictionary)
        require_choice(("none", "min", "minmax"), constraint=constraint)
        require_positive(
            ceiling=ceiling,
            frame_ms=frame_ms,
            overlap=overlap,
            sparsity=sparsity,
            tolerance=tolerance,
        )
        if ceiling <= 1:
            raise WavemendError(
                f"ceiling multiplies the clipping level; set it above 1, not {ceiling}"
            )
        if max(overlap, sparsity) >= 1:
            raise WavemendError(f"overlap and sparsity must be under 1, not {overlap}, {sparsity}")
        self.phases, self.constraint, self.ceiling = _PHASES[dictionary], constraint, ceiling
        self.frame_ms, self.overlap = frame_ms, overlap
        self.sparsity, self.tolerance = sparsity, tolerance

    @property
    def context_seconds(self) -> float:
        return 1.25 * self.frame_ms / 1000  # Allows for the rounding of the frame.

    def frame_length(self, rate: int) -> int:
        return next_fast_len(math.ceil(self.frame_ms * rate / 1000), real=True)

    def estimate(self, observation: Observation, run: Run) -> Tensor:
        audio = observation.audio.double()
        length = min(self.frame_length(observation.rate), observation.length)
        run.notes += _long_gap_notes(observation, run, length)
        places = _damaged_frames(observation, length, max(1, round(length * (1 - self.overlap))))
        window = sine_window(length, audio)
        total, weight = torch.zeros_like(audio), torch.zeros_like(audio)
        for done, (place, frame) in enumerate(self._fits(observation, places, length), 1):
            total[place] += window * frame
            weight[place] += window
            run.progress(done, len(places))
        restored = total / weight.masked_fill(weight == 0, 1)
        # A frame whose bounds are infeasible keeps its free fit, which may break them.
        bounds = self._limits(observation.bounds)
        return restored if bounds is None else restored.clamp(*bounds)

    def _fits(
        self, observation: Observation, places: list[tuple[int, slice]], length: int
    ) -> Iterator[tuple[tuple[int, slice], Tensor]]:
        """Each frame's place and estimate, a bounded batch at a time."""
        # Table 3: 2N atoms either way.
        dictionary = Dictionary(length, 2 * length // self.phases, self.phases)
        steps = max(1, round(self.sparsity * length / self.phases))
        entries = (steps * self.phases) ** 2
        if entries > _MOST_ENTRIES:
            raise WavemendError(
                f"frames of {length} samples need too much memory; lower frame_ms or sparsity"
            )
        size = min(_LARGEST_BATCH, max(1, _BATCH_ENTRIES // entries))
        limits = self._limits(observation.bounds)
        for first in range(0, len(places), size):
            batch = places[first : first + size]
            frames = torch.stack([observation.audio[place] for place in batch]).double()
            missing = torch.stack([observation.missing[place] for place in batch])
            samples, reliable = as_array(frames), ~missing.cpu().numpy()
            enough = np.minimum(
                self.tolerance * reliable.sum(axis=1),
                _MOST_UNEXPLAINED * np.square(samples).sum(axis=1),
            )
            selections = pursue(dictionary, samples, reliable, steps, enough)
            fits = zip(batch, selections, frames, missing, strict=True)
            for place, selection, frame, mask in fits:
                bounds = limits and Bounds(limits.lower[place], limits.upper[place])
                yield place, refit(dictionary, selection, frame, mask, bounds)

    def _limits(self, bounds: Bounds | None) -> Bounds | None:
        """The bounds that the constraint enforces: Eq. 19 and, for "minmax", Eq. 20."""
        if bounds is None or self.constraint == "none":
            return None
        lower, upper = bounds.lower.double(), bounds.upper.double()
        if self.constraint == "min":
            return Bounds(lower, upper)
        return Bounds(
            torch.where(upper < 0, lower.maximum(self.ceiling * upper), lower),
            torch.where(lower > 0, upper.minimum(self.ceiling * lower), upper),
        )


def _damaged_frames(observation: Observation, length: int, hop: int) -> list[tuple[int, slice]]:
    """The channel and samples of each frame with something missing. None overhangs an end."""
    last = observation.length - length
    starts = np.append(np.arange(0, last, hop), last)
    before = np.pad(observation.missing.cpu().numpy().cumsum(axis=1), ((0, 0), (1, 0)))
    channels, frames = np.nonzero(before[:, starts + length] > before[:, starts])
    return [
        (channel, slice(start, start + length))
        for channel, start in zip(channels.tolist(), starts[frames].tolist(), strict=True)
    ]


def _long_gap_notes(observation: Observation, run: Run, length: int) -> list[Note]:
    warning = (
        f"longer than omp's frame of {1000 * length / observation.rate:.0f} ms, "
        "so the fill fades or falls silent; try another method"
    )
    gaps = shared_gaps(observation, run).items()
    return [Note(gap, hit, "omp", warning=warning) for gap, hit in gaps if gap.length >= length]
