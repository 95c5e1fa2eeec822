"""Which slips are samples that the first copy lost, and those samples as another copy has them.

Where another copy has more, it may as well have gained them: a stall's silence, or a buffer twice.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from scipy.signal import lfilter
from torch import Tensor

from wavemend.dsp.ar.burg import burg
from wavemend.dsp.compiled import Array
from wavemend.dsp.sinc import REACH, read_at
from wavemend.methods.fusion.alignment import Warp
from wavemend.methods.fusion.levels import TINY
from wavemend.methods.fusion.poisson import poisson_edit
from wavemend.methods.fusion.slips import Slip
from wavemend.methods.fusion.spectra import apply_taps
from wavemend.spans import Span, find_overlapping, merge_spans, runs

_WIDEST_SEAM_SECONDS = 0.005  # a click or a crossfade; in more, the place of the loss is unknown
_IDENTICAL = 128  # samples on each side that show two copies to be one digital recording
_ORDER, _CONTEXT, _EDGE = 16, 512, 8  # samples: of the model, of its fit, and around an edge
_BREAK = 30  # times the first copy's prediction error in power: the other is the broken one
_SHORTEST_FLAT = 4  # samples; fewer may be equal by chance


class Loss(NamedTuple):
    """The first copy lacks `length` samples before sample `at`.

    They lie from position `start` up to `stop` of another copy. If `is_exact`, that copy has the
    very samples of the first on both sides. `zone` is that of the slip.
    """

    at: int
    length: int
    start: float
    stop: float
    is_exact: bool
    zone: Span


def find_losses(first: Array, other: Array, slips: Sequence[Slip], rate: int) -> list[Loss]:
    """Both copies are (channels, samples)."""
    losses = []
    for slip in slips:
        if round(slip.step) > 0 and _is_placed(slip, rate):
            at = sum(slip.seam) // 2
            loss = Loss(at, round(slip.step), slip.leaves, slip.returns, False, slip.zone)
            loss = _as_exact(loss, first, other) or loss
            if not _was_gained(loss, first, other):
                losses.append(loss)
    return losses


def find_unplaced(slips: Sequence[Slip], rate: int) -> list[Span]:
    """The seams in which the first copy seems to have lost samples, at no clear place."""
    return [slip.seam for slip in slips if slip.step > 0 and not _is_placed(slip, rate)]


def agreed_losses(
    losses: Sequence[Sequence[Loss]], slips: Sequence[Sequence[Slip]], warps: Sequence[Warp]
) -> list[tuple[int, Loss]]:
    """Each loss once and in order, with the number of the earliest other copy that shows it.

    A third copy that runs through the place in step with the first outvotes it.
    """
    zones = [[slip.zone for slip in found] for found in slips]
    agreed: list[tuple[int, Loss]] = []
    for number, found in enumerate(losses):
        taken = merge_spans(loss.zone for _, loss in agreed)
        for loss in found:
            is_outvoted = any(
                warp.present[loss.zone.slice].all() and not find_overlapping(its, loss.zone)
                for warp, its in zip(warps, zones, strict=True)
            )
            if not is_outvoted and not find_overlapping(taken, loss.zone):
                agreed.append((number, loss))
    return sorted(agreed, key=lambda pair: pair[1].at)


def lost_audio(loss: Loss, first: Tensor, other: Tensor, taps: Array) -> Tensor:
    """What belongs at `loss.at` of `first`, at its speed, level and tone; differentiable."""
    if loss.is_exact:
        return other[:, int(loss.start) : int(loss.stop)].clone()
    margin = taps.shape[1] // 2 + 1
    speed = (loss.stop - loss.start) / loss.length
    positions = loss.start + speed * np.arange(-margin, loss.length + margin)
    near = Span(int(positions[0]), int(positions[-1])).widened(2 * REACH, other.shape[1])
    heard = apply_taps(read_at(other[:, near.slice], positions - near.start), taps)
    guide = heard[:, margin - 1 : margin + loss.length + 1]
    before, after = first[:, loss.at - 1 : loss.at + 1].split(1, dim=1)
    opened = torch.cat([before, guide[:, 1:-1], after], dim=1)
    inside = np.pad(np.ones(loss.length, bool), 1)
    rows = zip(opened, guide, strict=True)
    return torch.stack([poisson_edit(*row, inside) for row in rows])[:, 1:-1]


def _is_placed(slip: Slip, rate: int) -> bool:
    return slip.seam.length <= _WIDEST_SEAM_SECONDS * rate


def _as_exact(loss: Loss, first: Array, other: Array) -> Loss | None:
    """The loss in whole samples, if the copies are identical on both sides of it."""
    near = Span(loss.at, loss.at).widened(_IDENTICAL, first.shape[1])
    lags = round(loss.start) - loss.at, round(loss.stop) - loss.at
    if lags[0] >= lags[1] or near.start + lags[0] < 0 or near.stop + lags[1] > other.shape[1]:
        return None
    early, late = (
        (first[:, near.slice] == other[:, near.shifted(lag).slice]).all(axis=0) for lag in lags
    )
    held = int(np.append(early, False).argmin())
    if not late[held:].all():
        return None
    at = near.start + held
    return Loss(at, lags[1] - lags[0], at + lags[0], at + lags[1], True, loss.zone)


def _was_gained(loss: Loss, first: Array, other: Array) -> bool:
    """Whether the other copy's extra samples are flat, a repeat, or a break in its own sound."""
    extra = Span(round(loss.start), round(loss.stop))
    # The seam may be a few samples off.
    core = extra.widened(-min(_EDGE, extra.length // 4), other.shape[1])
    is_long = core.length >= _SHORTEST_FLAT
    if is_long and (not np.ptp(other[:, core.slice], axis=1).any() or _repeats(other, extra)):
        return True
    own = _surprise(first, loss.at)
    return max(_surprise(other, at) for at in extra) > _BREAK * max(own, 1)


def _repeats(audio: Array, extra: Span) -> bool:
    """Whether a buffer of this length comes twice. The seam may then lie anywhere in it."""
    around = audio[:, extra.widened(extra.length + _EDGE, audio.shape[1]).slice]
    for length in range(max(extra.length - 1, _SHORTEST_FLAT), extra.length + 2):
        same = (around[:, length:] == around[:, :-length]).all(axis=0)
        if any(run.length >= length for run in runs(same)):
            return True
    return False


def _surprise(audio: Array, at: int) -> float:
    """The power of the prediction error around `at`, over that of the sound on both sides."""
    near = Span(at, at).widened(_CONTEXT, audio.shape[1])
    sound = audio[:, near.slice].mean(axis=0)
    edge = np.abs(np.arange(*near) - at) < _EDGE
    model = burg(torch.from_numpy(sound), _ORDER, ~edge).numpy()
    errors = lfilter(model, 1, sound)[_ORDER:] ** 2
    calm = np.abs(np.arange(*near) - at)[_ORDER:] > _EDGE + _ORDER
    return float(errors[edge[_ORDER:]].mean() / (errors[calm].mean() + TINY))
