"""Gaps of a few samples, which come by the thousand and which prediction alone fills well."""

import math
from collections.abc import Iterator
from functools import cache, partial

import numpy as np
from torch import Tensor

from wavemend.dsp.ar.burg import burg
from wavemend.dsp.ar.interpolation import interpolate, janssen
from wavemend.dsp.ar.toeplitz import ToeplitzInverse
from wavemend.dsp.compiled import Mask
from wavemend.dsp.correlation import autocorrelate, convolve
from wavemend.methods.autoregressive import scale_to_rate
from wavemend.methods.gapwise import clusters, intact_ended
from wavemend.observation import Observation
from wavemend.spans import Span, find_overlapping

LONGEST_SECONDS = 0.0005  # up to here a search would cost much and add little
_CONTEXT = 4096  # samples on each side, at 44.1 kHz


def fill_tiny_gaps(
    observation: Observation, restored: Tensor, channel: int, gaps: list[Span]
) -> Iterator[tuple[Span, float]]:
    """Fill gaps of one channel in `restored`, and yield each with its expected SDR."""
    missing = observation.missing[channel].cpu().numpy()
    context = scale_to_rate(_CONTEXT, observation.rate)
    for cluster in clusters(gaps, context):
        span = intact_ended(cluster, context, missing)
        segment = observation.audio[channel, span.slice].double()
        first, second = _two_fills(segment, missing[span.slice], observation.rate)
        mean, difference = (first + second) / 2, (first - second).detach().cpu().numpy()
        power = float(mean.detach().square().mean())
        model = burg(mean.detach(), scale_to_rate(256, observation.rate))
        variance = cache(partial(_error_variance, mean.detach(), model))
        for gap in find_overlapping(gaps, cluster):
            inside = gap.shifted(-span.start).slice
            restored[channel, gap.slice] = mean[inside]
            # The model's own estimate is optimistic wherever the two fills disagree.
            error = np.mean(difference[inside] ** 2) + variance(gap.length) + 1e-9 * power
            yield gap, 10 * math.log10(power / error) if power else 0.0


def is_tiny(gap: Span, rate: int) -> bool:
    return gap.length <= LONGEST_SECONDS * rate


def _two_fills(segment: Tensor, missing: Mask, rate: int) -> tuple[Tensor, Tensor]:
    """Climb from a model that fits between dense gaps to one that resolves partials."""
    rough = interpolate(segment, missing, burg(segment, scale_to_rate(32, rate), ~missing))
    rounds = 2 + round(10 * missing.mean())
    middling = janssen(rough, missing, scale_to_rate(256, rate), rounds)
    return middling, janssen(middling, missing, min(scale_to_rate(1024, rate), 2048), rounds=1)


def _error_variance(signal: Tensor, model: Tensor, length: int) -> float:
    """Of the least-squares fill, at the middle of a gap of `length` samples."""
    innovation = convolve(signal, model)[len(model) - 1 : len(signal)].square().mean()
    middle = signal.new_zeros(length)
    middle[length // 2] = 1
    return float(innovation * ToeplitzInverse(autocorrelate(model), length)(middle)[length // 2])
