"""Declipping by social sparsity and a bounded autoregressive model, each where it is better.

Social sparsity finds the rough shape of a peak in a few iterations, and spends the rest on faint
detail. Noisy audio has none to find. In predictable audio an AR model finds it far sooner, as long
as little is clipped, and in speech it finds more.
"""

from collections.abc import Sequence
from functools import partial
from typing import TypedDict

import torch
from torch import Tensor

from wavemend.dsp.ar.bounded import interpolate_within
from wavemend.errors import WavemendError
from wavemend.methods.base import Method, Run
from wavemend.methods.concurrent import map_in_threads
from wavemend.methods.social.confidence import confidence_notes
from wavemend.methods.social.method import (
    SocialSparsity,
    SpeechSparsity,
    report_part,
    sparsest_window,
)
from wavemend.observation import Damage, Observation


class _Schedule(TypedDict):
    iterations: int
    start_db: float
    stop_db: float


# On noisy audio, these came within 1 dB of the full run of 260 iterations.
_BRIEF = _Schedule(iterations=12, start_db=30.0, stop_db=70.0)
_SHARE_MS = 93  # the blocks in which the share of clipped samples is measured
_HEAVIEST_SHARE = 0.5  # beyond it, the AR model gains nothing and its equations grow dense
_SPEECH_WINDOW_MS = 64  # speech is sparsest in a shorter window than this, and most music in longer

_AR_WINDOW_MS, _AR_ORDER_MS, _HIGHEST_ORDER = 185.75, 11.6, 512
_AR_SPEECH_WINDOW_MS = _AR_WINDOW_MS / 2  # a voice's pitch does not hold for longer
_AR_FLOOR = 1e-10  # of the frame's power; the 80 dB that extrapolation needs would hide detail
_AR_SMEARED_FLOOR = 1e-5  # The model must not take the ringing beside a plateau for detail.
# Steps that are taken whole made noisy music worse by 1 dB. With 2, speech gained 0.5 dB less.
_AR_DOUBT = 0.5


class Hybrid(Method):
    """Spends time in proportion to the damage; see docs/methods/sparse.md.

    Args:
        window_ms, iterations, start_db, stop_db: Those of `SocialSparsity`.
        light_share: Clipping is light if at most this share of the samples near it is clipped.
        rounds: How often at most the AR model is fitted and solved.
    """

    handles = frozenset({Damage.CLIPPING})

    def __init__(
        self,
        *,
        window_ms: float | Sequence[float],
        iterations: int,
        start_db: float,
        stop_db: float,
        light_share: float,
        rounds: int,
    ) -> None:
        super().__init__()
        if not 0 <= light_share <= 1:
            raise WavemendError(f"light_share must be from 0 to 1, not {light_share}")
        if rounds < 0:
            raise WavemendError(f"rounds must be 0 or more, not {rounds}")
        self.schedule = _Schedule(iterations=iterations, start_db=start_db, stop_db=stop_db)
        self.social = SocialSparsity(window_ms=window_ms, **self.schedule)
        self.light_share, self.rounds = light_share, rounds

    @property
    def context_seconds(self) -> float:
        return max(self.social.context_seconds, _AR_WINDOW_MS / 1000)

    def estimate(self, observation: Observation, run: Run) -> Tensor:
        share = _measure_share(observation)
        window_ms = sparsest_window(observation, self.social.windows_ms)
        is_light = share <= self.light_share
        is_speech = window_ms < _SPEECH_WINDOW_MS and share <= _HEAVIEST_SHARE
        kind = SpeechSparsity if is_speech and not is_light else SocialSparsity
        social = kind(window_ms=window_ms, **(_BRIEF if is_light else self.schedule))
        sparse = Run(on_progress=partial(report_part, run, 0, 2 if is_light else 1.1))
        restored, variance = social.declip(observation, sparse)
        if is_light or is_speech:
            fitted_ms = _AR_SPEECH_WINDOW_MS if is_speech else _AR_WINDOW_MS
            refine = partial(self._refine, observation, restored.double(), fitted_ms)
            restored = torch.stack(list(map_in_threads(refine, range(observation.channels))))
        run.notes += confidence_notes(observation, restored, variance, "hybrid")
        run.progress(1, 1)
        return restored

    def _refine(
        self, observation: Observation, restored: Tensor, window_ms: float, channel: int
    ) -> Tensor:
        assert observation.bounds
        return interpolate_within(
            restored[channel],
            observation.missing[channel],
            *(bound[channel].double() for bound in observation.bounds),
            order=min(observation.samples(_AR_ORDER_MS), _HIGHEST_ORDER),
            window=observation.samples(window_ms),
            rounds=self.rounds,
            floor=_AR_SMEARED_FLOOR if observation.smeared else _AR_FLOOR,
            doubt=_AR_DOUBT,
        )


def _measure_share(observation: Observation) -> float:
    """The share of samples that are clipped in the block of the average clipped sample."""
    size = observation.samples(_SHARE_MS)
    counts = torch.cat([block.sum(dim=1) for block in observation.missing.split(size, dim=1)])
    return int(counts.square().sum()) / (int(counts.sum()) * min(size, observation.length))
