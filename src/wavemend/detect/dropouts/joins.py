"""Whether the sound after a silence carries on from the sound before it.

A linear predictor is fitted to both sides. The evidence for a join is the log-likelihood ratio of
the first samples of one side, given the other side and given nothing. Sound that repeats also joins
across a true dropout, so trial cuts of the same length nearby show what such a ratio is worth here.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from wavemend.detect.signal import Floats, Signal
from wavemend.spans import Span

_ORDER = 32
_CONTEXT = 512  # samples on each side: 12 to 32 ms, in which speech is steady
_HALF = 3 * _ORDER  # samples on each side of a seam, which give the size of the errors there
_FLAT = 8  # zeros in a row that may be another silence
_FLOOR = 1e-10  # of the power: a white floor, for sound whose top band is empty
_FREEDOM = 4  # errors follow Student's t, so that a pulse of the voice at the seam is no refusal
_DENSITY_WIDTH = 8 / 3  # one over that distribution's density at zero
_MIXES = 2  # principal components of the channels; more would repeat the evidence
_FAINTEST_MIX = 1e-6  # of the strongest in power; a fainter one is only rounding
_MOST_KEPT = 3  # zeros at the edges of a silence that may be samples of the sound
_TRIAL_STEP = 8  # samples between trial cuts
_TRIAL_QUANTILE = 0.8  # the very best of a hundred trials joins by luck
_LARGEST = 1e30


class Join(NamedTuple):
    """How well two sides meet. `evidence`, `chance` and `edges` are in nats.

    Attributes:
        kept: How many zeros have to stay for the best join.
        evidence: That the sides belong together, and not to two separate moments.
        chance: The evidence that the better trial cuts reach, and at least 0.
        edges: By how much the silence's two edges are less likely than the join.
        level: The RMS around the seam.
    """

    kept: int
    evidence: float
    chance: float
    edges: float
    level: float


def weigh_join(signal: Signal, cut: Span, *, may_keep: bool, least: float) -> Join | None:
    """How the sides meet without `cut`. None if there is too little sound to tell.

    With `may_keep`, `cut` is a run of zeros, of which a few may belong to the sound. If the
    evidence is under `least`, no trials are made.
    """
    before = _read(signal, Span(cut.start - _CONTEXT, cut.start))
    after = _read(signal, Span(cut.stop, cut.stop + _CONTEXT))
    if (model := _Model.fit(before, after)) is None:
        return None
    kept = 0
    if may_keep:
        step = max(signal.step, np.diff(np.unique([before, after])).min())
        counts = range(min(_MOST_KEPT, cut.length - 1) + 1)
        kept = min(counts, key=lambda count: model.cost(_close(before, after, count), step))
    seam, silence = _close(before, after, kept), np.zeros_like(before)
    evidence, chance = float(model.evidence(seam[None, :, : 2 * _HALF])[0]), 0.0
    if evidence >= least:
        trials = _trial_cuts(signal, Span(cut.start + kept, cut.stop))
        if len(trials):
            chance = max(0.0, float(np.quantile(model.evidence(trials), _TRIAL_QUANTILE)))
    edges = model.cost(_close(before, silence, 0)) + model.cost(_close(silence, after, 0))
    return Join(kept, evidence, chance, edges - model.cost(seam), float(seam.std()))


@dataclass(frozen=True)
class _Model:
    """Predictors of every order up to `_ORDER`, for a few mixes of the channels.

    Attributes:
        mixes: (mixes, channels).
        whiteners: (mixes, orders, samples). Row m gives the error of predicting sample m from those
            before it, at unit variance: it is the inverse Cholesky factor of the covariance.
    """

    mixes: Floats
    whiteners: Floats

    @classmethod
    def fit(cls, before: Floats, after: Floats) -> Self | None:
        sides = np.stack([before, after])
        if _is_flat(sides[0, :, -_HALF:]) or _is_flat(sides[1, :, :_HALF]):
            return None
        changes = np.hstack([np.diff(before), np.diff(after)])
        powers, directions = np.linalg.eigh(changes @ changes.T)
        mixes = directions.T[powers > _FAINTEST_MIX * powers[-1]][-_MIXES:]
        if not len(mixes):
            return None
        whole = [_moving_sum(_flat_samples(side), _ORDER + 1) == 0 for side in sides]
        rows = sliding_window_view((mixes @ sides).swapaxes(0, 1), _ORDER + 1, axis=-1)
        rows = rows[:, np.stack(whole)]
        products = rows.swapaxes(1, 2) @ rows / rows.shape[1]
        products = (products + products[:, ::-1, ::-1]) / 2  # predicting in both directions
        products += (_FLOOR * products[:, :1, :1] + 1 / _LARGEST) * np.eye(_ORDER + 1)
        return cls(mixes, np.linalg.inv(np.linalg.cholesky(products)))

    def cost(self, seam: Floats, step: float | None = None) -> float:
        """Of the samples whose prediction crosses a seam, (channels, samples).

        With the format's `step`, each kept zero also pays for falling on that one level.
        """
        errors = self._errors(self.mixes @ seam)[:, _HALF - _ORDER : _ORDER - _HALF]
        cost = float(_surprise(errors).sum())
        if step:
            levels = np.maximum(_DENSITY_WIDTH / (self.whiteners[:, -1, -1] * step), 1)
            cost += (seam.shape[1] - 2 * _HALF) * float(np.log(levels).sum())
        return cost

    def evidence(self, seams: Floats) -> Floats:
        """For each of (seams, channels, samples): the mean of both directions of time."""
        mixed = self.mixes @ seams
        mixed = np.stack([mixed, mixed[..., ::-1]])
        early, joined, late = np.split(self._errors(mixed), [_HALF - _ORDER, _HALF], axis=-1)
        size = np.sqrt((np.square(early) + np.square(late)).mean(axis=-1, keepdims=True) / 2)
        size = np.maximum(size, _FLOOR)
        first = mixed[..., _HALF : _HALF + _ORDER, None]
        apart = (self.whiteners[:, :-1, :-1] @ first)[..., 0]
        sharpness = np.log(np.diagonal(self.whiteners, axis1=1, axis2=2))
        gain = (sharpness[:, -1:] - sharpness[:, :-1]).sum()
        return gain + (_surprise(apart / size) - _surprise(joined / size)).sum(axis=(0, 2, 3)) / 2

    def _errors(self, mixed: Floats) -> Floats:
        windows = sliding_window_view(mixed, _ORDER + 1, axis=-1)
        return np.einsum("...mnk,mk->...mn", windows, self.whiteners[:, -1])


def _surprise(errors: Floats) -> Floats:
    return (_FREEDOM + 1) / 2 * np.log1p(np.square(errors) / _FREEDOM)


def _close(before: Floats, after: Floats, zeros: int) -> Floats:
    return np.hstack([before[:, -_HALF:], np.zeros((len(before), zeros)), after[:, :_HALF]])


def _trial_cuts(signal: Signal, cut: Span) -> Floats:
    """The seams that cuts of the same length would leave in the sound on each side."""
    seams = []
    for start in (cut.start - cut.length - _CONTEXT - _HALF, cut.stop):
        left = Span(start, start + _CONTEXT)
        halves = (_read(signal, left.shifted(lag)) for lag in (0, _HALF + cut.length))
        windows, is_whole = [], np.ones(_CONTEXT - _HALF + 1, bool)
        for half in halves:
            windows.append(sliding_window_view(half, _HALF, axis=1)[:, ::_TRIAL_STEP])
            is_whole &= _moving_sum(_flat_samples(half), _HALF) == 0
        seams.append(np.concatenate(windows, axis=2)[:, is_whole[::_TRIAL_STEP]])
    return np.concatenate(seams, axis=1).swapaxes(0, 1)


def _flat_samples(audio: Floats) -> NDArray[np.bool_]:
    """Those in a run of zeros in every channel."""
    starts = _moving_sum(np.asarray(audio.any(axis=0)), _FLAT) == 0
    return np.convolve(starts, np.ones(_FLAT)) > 0


def _moving_sum(mask: NDArray[np.bool_], width: int) -> Floats:
    """The sum of every `width` values in a row."""
    totals = np.r_[0.0, np.cumsum(mask)]
    return totals[width:] - totals[:-width]


def _is_flat(audio: Floats) -> bool:
    return bool(_flat_samples(audio).any())


def _read(signal: Signal, span: Span) -> Floats:
    """With zeros beyond the recording's ends, and for what is not a finite, sane number."""
    audio = np.zeros((signal.channels, span.length))
    if (held := span.widened(0, signal.frames)).length > 0:
        audio[:, held.shifted(-span.start).slice] = signal.read(held)
    return np.where(np.abs(audio) < _LARGEST, audio, 0)
