"""Our own blend of socially sparse estimates, whose errors partly cancel.

It starts from the declipper in Záviška et al., "A survey and an extensive evaluation of popular
audio declipping methods", 2021, https://doi.org/10.1109/JSTSP.2020.3042071.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import cosine_similarity, pad

from wavemend.dsp.correlation import fast_length
from wavemend.dsp.stft import stft
from wavemend.errors import WavemendError
from wavemend.methods.base import Method, Run
from wavemend.methods.social.confidence import confidence_notes
from wavemend.methods.social.shrinkage import tight_windows
from wavemend.methods.social.solver import REACH, Solver, descent, nearest_to_zero, solve, splitting
from wavemend.observation import Bounds, Damage, Observation
from wavemend.options import require_positive

_WINDOW_FACTORS = (0.5, 1, 2, 4)  # times the chosen window
_SPEECH_FACTOR = 0.7  # times those lengths
_LONGEST_WINDOW_MS = 2000
# Thresholds below this have squares that float32 cannot divide by.
_LOWEST_DB = 160
_LARGEST_SHARE = 0.9  # of samples clipped: the thresholds grow as 1/(1 − share)
_PAIRED_CORRELATION = 0.3  # of two channels, above which mid and side are the sparser
_NEGLIGIBLE = 0.1  # an estimate with no more weight than this is not worth its time
# Over all channels, at about 250 bytes each.
_MOST_SAMPLES_AT_ONCE = 2**21
_LARGEST_SHORTFALL = 0.05  # of the rise above the plateau

Plan = list[tuple[Solver, int, float]]  # each estimate's solver, hop and weight


class SocialSparsity(Method):
    """Social sparsity with persistent empirical Wiener shrinkage; see docs/methods/sparse.md.

    Args:
        window_ms: The second of four window lengths, an octave apart; of several, the one
            in which the recording is sparsest.
        iterations: For each of up to five estimates.
        start_db, stop_db: The first and last threshold, in decibels below the clipping level.
    """

    handles = frozenset({Damage.CLIPPING})
    # Shrinkage leaves peaks too low, by about this many times the estimates' relative variance.
    _shortfall = 4

    def __init__(
        self,
        *,
        window_ms: float | Sequence[float],
        iterations: int,
        start_db: float,
        stop_db: float,
    ) -> None:
        super().__init__()
        require_positive(iterations=iterations, start_db=start_db, stop_db=stop_db)
        self.windows_ms = list(window_ms) if isinstance(window_ms, Sequence) else [window_ms]
        for length in self.windows_ms or [0]:
            require_positive(window_ms=length)
            if length > _LONGEST_WINDOW_MS:
                raise WavemendError(f"window_ms must be at most {_LONGEST_WINDOW_MS}, not {length}")
        if not start_db <= stop_db <= _LOWEST_DB:
            raise WavemendError(
                f"stop_db must be from start_db ({start_db}) to {_LOWEST_DB}, not {stop_db}"
            )
        self.iterations = iterations
        self.start_db, self.stop_db = start_db, stop_db

    @property
    def context_seconds(self) -> float:
        longest_hop = max(_WINDOW_FACTORS) * max(self.windows_ms) / 2000
        return (REACH + 1) * longest_hop

    def estimate(self, observation: Observation, run: Run) -> Tensor:
        restored, variance = self.declip(observation, run)
        run.notes += confidence_notes(observation, restored, variance, "social")
        return restored

    def declip(self, observation: Observation, run: Run) -> tuple[Tensor, Tensor]:
        """The restored audio, and the estimates' variance at each sample."""
        if observation.channels > 2 and observation.audio.numel() > _MOST_SAMPLES_AT_ONCE:
            return self._channel_by_channel(observation, run)
        return self._declip(observation, run)

    def _channel_by_channel(self, observation: Observation, run: Run) -> tuple[Tensor, Tensor]:
        assert observation.bounds
        restored, variance = observation.audio.clone(), torch.zeros_like(observation.audio)
        clipped = observation.missing.any(dim=1).nonzero()[:, 0].tolist()
        for done, channel in enumerate(clipped):
            row = slice(channel, channel + 1)
            bounds = Bounds(*(bound[row] for bound in observation.bounds))
            alone = Observation(
                observation.audio[row], observation.rate, observation.missing[row], bounds
            )
            part = Run(on_progress=partial(report_part, run, done, len(clipped)))
            restored[row], variance[row] = self._declip(alone, part)
        return restored, variance

    def _declip(self, observation: Observation, run: Run) -> tuple[Tensor, Tensor]:
        assert observation.bounds
        restored, missing = observation.unrepaired.clone(), observation.missing
        paired = _is_paired(restored.detach())
        channels = missing.any(dim=1) | paired
        peaks = restored[channels].abs().amax(dim=1, keepdim=True)
        level = torch.where(peaks > 0, peaks, 1)
        precision = torch.promote_types(restored.dtype, torch.float32)
        dtype = precision if restored.requires_grad else torch.float32
        known = observation.audio[channels] / level
        # Dividing an infinite bound would give the level a gradient of NaN.
        scaled = (_divide(bound[channels], level) for bound in observation.bounds)
        bounds = Bounds(*(bound.where(missing[channels], known).to(dtype) for bound in scaled))
        blend, spread = self._blend(bounds, observation, run, paired)
        restored[channels] = level * blend.to(level.dtype)
        restored, variance = restored.clamp(*observation.bounds), torch.zeros_like(restored)
        variance[channels] = (level.square() * spread).detach().to(variance)
        return restored, variance

    def _blend(
        self, bounds: Bounds, observation: Observation, run: Run, paired: bool
    ) -> tuple[Tensor, Tensor]:
        window_ms = sparsest_window(observation, self.windows_ms)
        share = _clipped_share(observation.missing, _hop(observation, 2 * window_ms))
        plan, thresholds = self._plan(observation, window_ms, share), self._thresholds(share)
        estimates = []
        for index, (solver, hop, _) in enumerate(plan):
            watched = _report_each(thresholds, run, index, len(plan))
            estimates.append(solve(solver, bounds, watched, hop=hop, paired=paired))
        weights = bounds.lower.new_tensor([weight for _, _, weight in plan])
        return self._combine(
            torch.stack(estimates), weights / weights.sum(), nearest_to_zero(bounds)
        )

    def _plan(self, observation: Observation, window_ms: float, share: float) -> Plan:
        short, middle, long, longest = (
            _hop(observation, factor * window_ms) for factor in _WINDOW_FACTORS
        )
        # Heavy clipping leaves short windows too little to go on, and favours descent.
        candidates: Plan = [
            (splitting, short, 1 - 1.5 * share),
            (splitting, middle, 1 - share),
            (splitting, long, 1),
            (splitting, longest, 0.5),
            (descent, middle, 1.5 * share),
        ]
        return [(solver, hop, weight) for solver, hop, weight in candidates if weight > _NEGLIGIBLE]

    def _thresholds(self, share: float) -> list[float]:
        """Heavy clipping hides louder peaks, and leaves less hope of recovering faint detail."""
        excess = 1 / (1 - share)
        start, stop = excess * 10 ** (-self.start_db / 20), excess**2 * 10 ** (-self.stop_db / 20)
        return [float(value) for value in np.geomspace(start, stop, self.iterations)]

    def _combine(
        self, estimates: Tensor, weights: Tensor, clipped: Tensor
    ) -> tuple[Tensor, Tensor]:
        """The weighted mean, with its rise above the clipped signal made up for the shortfall, and
        the estimates' variance at each sample."""
        mean = torch.tensordot(weights, estimates, dims=1)
        variance = torch.zeros_like(mean)
        for weight, estimate in zip(weights, estimates, strict=True):
            variance = variance + weight * (estimate - mean).square()
        rise = mean - clipped
        shortfall = self._shortfall * variance.sum(dim=1) / (rise.square().sum(dim=1) + 1e-12)
        return mean + rise * shortfall.clamp(max=_LARGEST_SHORTFALL)[:, None], variance


class SpeechSparsity(SocialSparsity):
    """The plain mean of all five estimates, in shorter windows, which follow a voice's pitch."""

    _shortfall = 0  # Making up for it lost 0.4 dB on speech, and twice that after an AR model.

    def _plan(self, observation: Observation, window_ms: float, share: float) -> Plan:
        shortened = _SPEECH_FACTOR * window_ms
        hops = [_hop(observation, factor * shortened) for factor in _WINDOW_FACTORS]
        return [*((splitting, hop, 1) for hop in hops), (descent, _hop(observation, shortened), 1)]


@torch.no_grad()
def sparsest_window(observation: Observation, windows_ms: Sequence[float]) -> float:
    """The window length whose spectrogram of the clipped signal has the least ℓ1 norm."""

    def norm(window_ms: float) -> float:
        hop = _hop(observation, window_ms)
        padded = pad(audio, (hop, hop + -audio.shape[1] % hop))
        spectra = stft(padded, tight_windows(hop, audio)[0], hop)
        # This scale gives every length the same energy.
        return float(spectra.abs().sum()) * hop**0.5

    if len(windows_ms) == 1:
        return windows_ms[0]
    audio = observation.unrepaired.float()
    return min(windows_ms, key=norm)


def _hop(observation: Observation, window_ms: float) -> int:
    return fast_length(observation.samples(window_ms / 2))


def _divide(bound: Tensor, level: Tensor) -> Tensor:
    finite = bound.isfinite()
    return (bound.where(finite, 0) / level).where(finite, bound)


def _is_paired(audio: Tensor) -> bool:
    """Whether it is stereo with enough in common for mid and side to be sparser than the sides."""
    if len(audio) != 2:
        return False
    left, right = audio.double()
    return bool(cosine_similarity(left, right, dim=0).abs() > _PAIRED_CORRELATION)


def _clipped_share(missing: Tensor, block: int) -> float:
    """The share of samples that are clipped, in the blocks that have any."""
    shares = torch.cat([part.float().mean(dim=1) for part in missing.split(block, dim=1)])
    return min(float(shares[shares > 0].mean()), _LARGEST_SHARE)


def report_part(run: Run, part: int, parts: float, fraction: float) -> None:
    run.progress(part + fraction, parts)


def _report_each(thresholds: Sequence[float], run: Run, part: int, parts: int) -> Iterator[float]:
    for done, threshold in enumerate(thresholds, start=1):
        yield threshold
        report_part(run, part, parts, done / len(thresholds))
