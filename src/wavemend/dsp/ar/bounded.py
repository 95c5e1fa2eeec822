"""Least-squares interpolation within bounds, under a model that changes from frame to frame."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from wavemend.dsp.ar.batched import TINY, estimate_excess, yule_walker
from wavemend.dsp.correlation import autocorrelate
from wavemend.dsp.stft import sine_window

_HOPS_IN_WINDOW = 4  # a model fills the middle half of the window that it was fitted to
_FRAMES_AT_ONCE = 32  # keeps a batch in the processor's cache
_MOST_SOLVES = 4  # for one frame; later ones pin only a few more samples


def interpolate_within(
    signal: Tensor,
    unknown: Tensor,
    lower: Tensor,
    upper: Tensor,
    *,
    order: int,
    window: int,
    floor: float,
    trusted_db: tuple[float, float],
) -> Tensor:
    """One round of Janssen's method: fit models to `signal`, and solve for the `unknown` samples.

    All four are (samples,). Only frames that hold an unknown sample are computed. The fit expects
    white noise of power `floor`, relative to the frame's, on top of it. A frame keeps its values
    if its model's prediction gain is under the first of `trusted_db`, and takes the model's wholly
    from the second on.
    """
    length, window = len(signal), min(window, len(signal))
    order, hop = min(order, window // 4), max(1, window // _HOPS_IN_WINDOW)
    if not order or not unknown.any():
        return signal
    # A row is two hops, a margin that is solved with them, and what the margin rests on.
    margin = 2 * order
    ends, size = (hop + margin, hop + margin + -length % hop), 2 * (hop + margin)
    free = pad(unknown, ends)
    # Silence beyond the ends would be a step to explain, so what lies there is unknown too.
    free[ends[0] - order : ends[0]] = unknown[:order].any()
    free[ends[0] + length :][:order] = unknown[-order:].any()
    padded = (
        pad(signal, ends),
        free,
        pad(lower, ends, value=-torch.inf),
        pad(upper, ends, value=torch.inf),
    )
    rows = [part.unfold(0, size, hop) for part in padded]
    needed = pad(unknown, ends).unfold(0, size, hop)[:, margin:-margin].any(dim=1).nonzero()[:, 0]
    taper, fade = (sine_window(n, signal).square() for n in (window, 2 * hop))
    change = signal.new_zeros(len(rows[0]) + 1, hop)
    for frames in needed.split(_FRAMES_AT_ONCE):
        starts = (frames * hop - window // 2).clamp(0, length - window)
        lags = autocorrelate(signal.unfold(0, window, 1)[starts] * taper, order + 1)
        models, error = yule_walker(lags, floor=floor)
        gain = 10 * torch.log10((lags[:, 0] + TINY) / error.clamp(min=TINY))
        trust = ((gain - trusted_db[0]) / (trusted_db[1] - trusted_db[0])).clamp(max=1)
        frames, models, trust = (part[trust > 0] for part in (frames, models, trust))
        if not len(frames):
            continue
        values, *limits = (part[frames] for part in rows)
        faded = (_solve_rows(models, values, *limits) - values)[:, margin:-margin] * fade
        faded = faded * trust[:, None]
        change.index_add_(0, frames, faded[:, :hop]).index_add_(0, frames + 1, faded[:, hop:])
    return signal + change.flatten()[hop : hop + length]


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
