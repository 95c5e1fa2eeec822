"""The experiments of Adler et al. (2012), scored by SNR on the missing samples (Eq. 26)."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from statistics import fmean
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from wavemend.data.damage.gaps import random_holes
from wavemend.dsp.resample import resample
from wavemend.errors import WavemendError
from wavemend.evaluation.experiments.base import (
    Curves,
    Experiment,
    ExperimentOutput,
    ExperimentSetup,
)
from wavemend.evaluation.metrics import sdr
from wavemend.methods.base import Method, Run
from wavemend.methods.registry import load_method
from wavemend.observation import Observation
from wavemend.options import require_positive

_SCORE = "SNR of the missing samples (dB)"
_GAP_PERIOD_MS = 100
_FRAME_MS = 64
_QUIETEST_FRAME_SHARE = 0.1  # of the loudest frame's energy


class _OnExcerpts(Experiment):
    """Works on `items` mono excerpts of `seconds`, resampled to `rate`, with a peak of 1."""

    def __init__(self, *, items: int, seconds: float, rate: int) -> None:
        require_positive(items=items, seconds=seconds, rate=rate)
        self.items, self.seconds, self.rate = items, seconds, rate

    def excerpts(self, setup: ExperimentSetup) -> list[Tensor]:
        excerpts = []
        for item in setup.draw_items(self.items, self.seconds):
            recording, _ = item.load(0)
            audio = resample(recording.audio, recording.rate, self.rate).to(setup.device)
            if audio.shape[1] * 1000 < _GAP_PERIOD_MS * self.rate or not audio.any():
                raise WavemendError(
                    f"an excerpt of {recording.name} is silent or under {_GAP_PERIOD_MS} ms; "
                    "raise experiment.seconds or leave the recording out"
                )
            excerpts.append(audio / audio.abs().max())
        return excerpts


class _Sweep(_OnExcerpts):
    """Compares `methods`, each a label with a `method` and its options, as the damage varies."""

    def __init__(self, *, methods: Mapping[str, Mapping[str, Any]], **excerpts: Any) -> None:
        super().__init__(**excerpts)
        self.methods = {label: _load(**entry) for label, entry in methods.items()}

    @abstractmethod
    def damage(self, clean: Tensor, amount: float) -> Observation: ...

    def sweep(self, setup: ExperimentSetup, amounts: Sequence[float]) -> dict[str, list[float]]:
        """The mean score of the damaged signal and of each method, at each amount."""
        excerpts = self.excerpts(setup)
        scores = np.empty((len(amounts), len(excerpts), 1 + len(self.methods)))
        for done, (row, column) in enumerate(np.ndindex(len(amounts), len(excerpts)), 1):
            clean = excerpts[column]
            seen = self.damage(clean, amounts[row])
            versions = [seen.unrepaired, *(_restore(m, seen) for m in self.methods.values())]
            scores[row, column] = [sdr(clean[seen.missing], v[seen.missing]) for v in versions]
            setup.on_progress(done / (len(amounts) * len(excerpts)))
        return dict(zip(["unrepaired", *self.methods], scores.mean(1).T.tolist(), strict=True))


class GapLength(_Sweep):
    """Fig. 2: a gap of each length in `gap_ms`, every 100 ms."""

    def __init__(self, *, gap_ms: Sequence[float], **sweep: Any) -> None:
        super().__init__(**sweep)
        _require_below(_GAP_PERIOD_MS / 2, gap_ms=gap_ms)
        self.gap_ms = gap_ms

    def damage(self, clean: Tensor, amount: float) -> Observation:
        period = round(_GAP_PERIOD_MS * self.rate / 1000)
        length = max(1, round(amount * self.rate / 1000))
        starts = range(period // 2, clean.shape[1], period)
        return Observation.with_gaps(clean, self.rate, [(at, at + length) for at in starts])

    def run(self, setup: ExperimentSetup) -> Iterator[ExperimentOutput]:
        lines = self.sweep(setup, self.gap_ms)
        yield Curves("gap-length", "Gap length", "gap (ms)", _SCORE, self.gap_ms, lines, log_x=True)


class ClippingLevel(_Sweep):
    """Figs. 5 and 6: clipping at each of `levels`, as shares of the peak."""

    def __init__(self, *, levels: Sequence[float], **sweep: Any) -> None:
        super().__init__(**sweep)
        _require_below(1, levels=levels)
        self.levels = levels

    def damage(self, clean: Tensor, amount: float) -> Observation:
        return Observation.with_clipping(clean, self.rate, -amount, amount)

    def run(self, setup: ExperimentSetup) -> Iterator[ExperimentOutput]:
        lines = self.sweep(setup, self.levels)
        yield Curves("clipping-level", "Clipping level", "level", _SCORE, self.levels, lines)
        clipped = lines["unrepaired"]
        gains = {label: np.subtract(lines[label], clipped).tolist() for label in self.methods}
        yield Curves("clipping-gain", "Clipping level", "level", "gain (dB)", self.levels, gains)


class HoleTopology(_OnExcerpts):
    """Fig. 3: OMP-G on single frames that lose each count in `missing` as holes of equal size.

    The oracle takes, for each frame, the best of the default and of every pair of
    `oracle_sparsities` and `oracle_tolerances`.
    """

    def __init__(
        self,
        *,
        frames: int,
        missing: Sequence[int],
        oracle_sparsities: Sequence[float],
        oracle_tolerances: Sequence[float],
        **excerpts: Any,
    ) -> None:
        super().__init__(**excerpts)
        require_positive(frames=frames)
        self.frames, self.missing = frames, missing
        self.length = round(_FRAME_MS * self.rate / 1000)
        _require_below(self.length // 2, missing=missing)
        self.methods = [load_method("omp")] + [
            load_method("omp", sparsity=sparsity, tolerance=tolerance)
            for sparsity, tolerance in product(oracle_sparsities, oracle_tolerances)
        ]

    def run(self, setup: ExperimentSetup) -> Iterator[ExperimentOutput]:
        random = np.random.default_rng(setup.seed)
        loud = torch.cat([self._loud_frames(audio[0]) for audio in self.excerpts(setup)])
        clean = loud[random.permutation(len(loud))[: self.frames].tolist()]
        for done, count in enumerate(self.missing, 1):
            sizes = [size for size in range(1, count + 1) if count % size == 0]
            scores = [self._scores(clean, count // size, size, random) for size in sizes]
            lines = {
                "OMP-G": [fmean(score[0]) for score in scores],
                "oracle": [fmean(score.max(axis=0)) for score in scores],
            }
            title = f"{count} of {self.length} samples missing, {len(clean)} frames"
            yield Curves(f"holes-{count}", title, "hole (samples)", _SCORE, sizes, lines, True)
            setup.on_progress(done / len(self.missing))

    def _loud_frames(self, audio: Tensor) -> Tensor:
        frames = audio.unfold(0, self.length, self.length // 4)
        energy = frames.square().sum(dim=1)
        return frames[energy >= _QUIETEST_FRAME_SHARE * energy.max()]

    def _scores(
        self, clean: Tensor, holes: int, size: int, random: np.random.Generator
    ) -> NDArray[np.float64]:
        """(methods, frames). Each frame is a channel, so they are solved as a batch."""
        masks = np.stack([random_holes(self.length, holes, size, random) for _ in clean])
        missing = torch.from_numpy(masks).to(clean.device)
        seen = Observation(clean, self.rate, missing)
        lost = clean[missing].view(len(clean), -1)
        fills = (method(seen)[missing].view_as(lost) for method in self.methods)
        return np.array([list(map(sdr, lost, fill)) for fill in fills])


def _load(*, method: str, **options: Any) -> Method:
    return load_method(method, **options)


def _restore(method: Method, observation: Observation) -> Tensor:
    """The bare estimate, as the paper compares methods that keep to the bounds with others.

    A method that knows nothing of clipping sees the clipped samples as gaps.
    """
    if observation.damage not in method.handles:
        observation = replace(observation, bounds=None)
    return method.to(observation.audio.device).estimate(observation, Run())


def _require_below(limit: float, **lists: Sequence[float]) -> None:
    for name, values in lists.items():
        numbers = isinstance(values, list) and all(isinstance(v, int | float) for v in values)
        if not (numbers and values and all(0 < value < limit for value in values)):
            raise WavemendError(f"{name} must list numbers between 0 and {limit:g}, not {values!r}")
