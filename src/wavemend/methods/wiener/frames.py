"""One Wiener estimate of many clicks, a batch of overlapping frames at a time."""

from functools import partial

import numpy as np
import torch
from torch import Tensor

from wavemend.dsp.ar.banded import Places
from wavemend.dsp.ar.batched import estimate_excess, yule_walker
from wavemend.dsp.ar.levinson import NOISE_FLOOR
from wavemend.dsp.correlation import fast_length
from wavemend.dsp.stft import power

_BATCH_SAMPLES = 2**19  # in the frames that are worked on at once, which bounds the memory


def hop_for(order: int) -> int:
    """A frame is two hops long, and owns the clicks in its middle half. 4·order ≤ hop."""
    return 2 * fast_length(2 * order)


def corrections(
    signal: Tensor, places: Places, clicks: Tensor, variance: Tensor | None, order: int, hop: int
) -> Tensor:
    """What more to subtract from `signal` at sorted `places`, which keep 1.5·hop from its ends.

    With the signal's precision B/σ² and clicks of independent samples with variances v, the
    likeliest clicks are c + δ, where (B + D)·δ = B·x − D·c at the places, and D = diag(σ²/v).

    Args:
        signal: x, the estimate so far, (samples,).
        clicks: c, what has been subtracted so far at each place.
        variance: v. None stands for infinite, which gives the least-squares interpolation.
    """
    index = partial(torch.as_tensor, device=signal.device)

    def correct(frames: Places) -> Tensor:
        segments = signal[hop // 2 :].unfold(0, 2 * hop, hop)[index(frames - 1)]
        models, innovation = _fit(segments, order)
        # Neighbours just outside a frame's own part are solved for with it, and then dropped.
        reach = frames[:, None] * hop + np.array([-(order // 2), hop + order // 2])
        bounds = np.searchsorted(places, reach)
        chosen = np.concatenate([np.arange(*pair) for pair in bounds])
        rows = np.repeat(np.arange(len(frames)), bounds[:, 1] - bounds[:, 0])
        columns = places[chosen] - frames[rows] * hop + hop // 2
        ridge = None if variance is None else innovation[index(rows)] / variance[index(chosen)]
        step = estimate_excess(segments, models, rows, columns, ridge, clicks[index(chosen)])
        return step[index(places[chosen] // hop == frames[rows])]

    damaged = np.unique(places // hop)
    batches = np.array_split(damaged, -(-len(damaged) * 2 * hop // _BATCH_SAMPLES))
    return torch.cat([correct(batch) for batch in batches if len(batch)])


def _fit(segments: Tensor, order: int) -> tuple[Tensor, Tensor]:
    """Each frame's model and σ². Under the window the autocorrelation may as well be circular."""
    window = torch.hann_window(segments.shape[1], dtype=segments.dtype, device=segments.device)
    lags = torch.fft.irfft(power(torch.fft.rfft(segments * window)))[:, : order + 1]
    return yule_walker(lags / window.square().sum(), floor=NOISE_FLOOR)
