"""Least-squares interpolation within bounds, under a model that changes from frame to frame."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from wavemend.dsp.ar.batched import TINY, estimate_excess, yule_walker
from wavemend.dsp.correlation import autocorrelate, fast_length
from wavemend.dsp.stft import sine_window

_HOPS_IN_WINDOW = 4  # a model fills the middle half of the window that it was fitted to
_FRAMES_AT_ONCE = 32  # keeps a batch in the processor's cache
_MOST_SOLVES = 4  # for one frame; later ones pin only a few more samples
_SETTLED = 0.5  # a frame that took less than this share of its step is not solved again


def interpolate_within(
    signal: Tensor,
    unknown: Tensor,
    lower: Tensor,
    upper: Tensor,
    *,
    order: int,
    window: int,
    rounds: int,
    floor: float,
    doubt: float,
) -> Tensor:
    """Janssen's method: in turn fit models to `signal`, and solve for its `unknown` samples.

    All four are (samples,). Only frames that hold an unknown sample are computed.

    Args:
        rounds: At most; a frame is left once its values agree with its model.
        floor: The fit expects white noise of this power, relative to the frame's, on top of it.
        doubt: A frame takes the share q / (q + doubt) of the step to its solution. Here q is the
            prediction error that the step removes for each unknown sample, relative to the error
            of a known one. It is about 1 for the true values, and far more for wrong ones.
    """
    length, window = len(signal), min(window, len(signal))
    order, hop = min(order, window // 4), max(1, window // _HOPS_IN_WINDOW)
    if not order or not unknown.any():
        return signal
    # A row is two hops, a margin that is solved with them, and what the margin rests on.
    margin = 2 * order
    ends = hop + margin, hop + margin + -length % hop

    def as_rows(samples: Tensor, beyond: float = 0) -> Tensor:
        return pad(samples, ends, value=beyond).unfold(0, 2 * (hop + margin), hop)

    free = pad(unknown, ends)
    # Silence beyond the ends would be a step to explain, so what lies there is unknown too.
    free[ends[0] - order : ends[0]] = unknown[:order].any()
    free[ends[0] + length :][:order] = unknown[-order:].any()
    limits = (
        free.unfold(0, 2 * (hop + margin), hop),
        as_rows(lower, -torch.inf),
        as_rows(upper, torch.inf),
    )
    unsettled = as_rows(unknown)[:, margin:-margin].any(dim=1).nonzero()[:, 0]
    taper, fade = (sine_window(size, signal).square() for size in (window, 2 * hop))
    for _round in range(rounds):
        rows, moving = as_rows(signal), []
        change = signal.new_zeros(len(rows) + 1, hop)
        for frames in unsettled.split(_FRAMES_AT_ONCE):
            starts = (frames * hop - window // 2).clamp(0, length - window)
            lags = autocorrelate(signal.unfold(0, window, 1)[starts] * taper, order + 1)
            models, _ = yule_walker(lags, floor=floor)
            before, (its_free, *bounds) = rows[frames], (part[frames] for part in limits)
            after = _solve_rows(models, before, its_free, *bounds)
            surprise = _measure_surprise(models, before, after, its_free)
            share = surprise / (surprise + doubt + TINY)
            step = (after - before)[:, margin:-margin] * fade * share[:, None]
            change.index_add_(0, frames, step[:, :hop]).index_add_(0, frames + 1, step[:, hop:])
            moving.append(frames[share >= _SETTLED])
        signal, unsettled = signal + change.flatten()[hop : hop + length], torch.cat(moving)
        if not len(unsettled):
            break
    return signal


def _measure_surprise(models: Tensor, before: Tensor, after: Tensor, free: Tensor) -> Tensor:
    """The q of `interpolate_within`, for each row."""
    order, length = models.shape[1] - 1, before.shape[1]
    size = fast_length(length)
    spectra = torch.fft.rfft(torch.stack([before, after]), size) * torch.fft.rfft(models, size)
    old, new = torch.fft.irfft(spectra, size)[..., order:length].square().sum(dim=-1)
    count = free[:, order:-order].sum(dim=1)
    return ((old - new) / count * (length - order - count) / (new + TINY)).clamp(min=0)


def _solve_rows(
    models: Tensor, values: Tensor, free: Tensor, lower: Tensor, upper: Tensor
) -> Tensor:
    """Samples that break their bound are pinned to it, and the rest of their row solved again."""
    order = models.shape[1] - 1
    rows, columns = free[:, order:-order].cpu().numpy().nonzero()
    columns = columns + order
    for _ in range(_MOST_SOLVES):
        at = tuple(torch.as_tensor(index, device=values.device) for index in (rows, columns))
        solved = values[at] - estimate_excess(values, models, rows, columns)
        limited = solved.clamp(lower[at], upper[at])
        values = values.index_put(at, limited)
        pinned = (limited != solved).cpu().numpy()
        again = np.isin(rows, rows[pinned]) & ~pinned
        if not again.any():
            break
        rows, columns = rows[again], columns[again]
    return values
