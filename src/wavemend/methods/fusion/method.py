"""Align the copies, find what each has alone, and patch the first from the rest.

Sprechmann, Bronstein, Morel and Sapiro, "Audio restoration from multiple copies", ICASSP 2013.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from scipy.ndimage import maximum_filter1d
from torch import Tensor

from wavemend.dsp.compiled import Array, Mask, as_array
from wavemend.dsp.resample import resample
from wavemend.dsp.sinc import REACH, read_at
from wavemend.errors import WavemendError
from wavemend.methods.autoregressive import Janssen
from wavemend.methods.base import Insertion, Method, Note, Run
from wavemend.methods.fusion.alignment import SHORTEST_SECONDS, Aligner, Warp
from wavemend.methods.fusion.losses import (
    Loss,
    agreed_losses,
    find_losses,
    find_unplaced,
    lost_audio,
)
from wavemend.methods.fusion.outliers import outlier_support
from wavemend.methods.fusion.poisson import poisson_edit
from wavemend.methods.fusion.referee import sound_samples
from wavemend.methods.fusion.slips import Slip, split_at_slips
from wavemend.methods.fusion.spectra import apply_taps, matching_filter, remove_hum
from wavemend.observation import Damage, Observation, Recording
from wavemend.options import require_choice, require_positive
from wavemend.spans import Span, merge_spans, runs

_MOST_SPEED_PERCENT = 25
_UNPLACED = "the copies fall out of step at no clear place, so nothing can be put back there"


class Plan(NamedTuple):
    """What gradients hold fixed.

    Attributes:
        warps: One for each other copy.
        filters: For each other copy, the taps (channels, taps) that make it sound like the first.
        sound: (channels, copies, samples), the first copy included; true where one may be used.
        losses: What the first copy lost without a hole, each with the other copy that has it.
        unplaced: Where it seems to have lost more, among other damage.
    """

    warps: list[Warp]
    filters: list[Array]
    sound: Mask
    losses: Sequence[tuple[int, Loss]] = ()
    unplaced: Sequence[Span] = ()


class Fusion(Method):
    """Replaces the damage in a recording with the same moments of its other copies.

    The options are described in `conf/method/fusion.yaml`.
    """

    handles = frozenset({Damage.COPIES})
    keeps_intact = False
    # The damage may be anywhere, so callers pass all of it; this much more steadies λ at its ends.
    context_seconds = 1.5

    def __init__(
        self,
        *,
        speed_percent: float,
        slip_seconds: float,
        flutter_hz: float,
        window_ms: float,
        equalise: bool,
        hum_hz: float,
        domains: Sequence[str],
        threshold: float,
        margin_ms: float,
        fill_order: int,
    ) -> None:
        super().__init__()
        require_positive(speed_percent=speed_percent, slip_seconds=slip_seconds)
        require_positive(window_ms=window_ms, flutter_hz=flutter_hz, threshold=threshold)
        require_positive(margin_ms=margin_ms, fill_order=fill_order)
        if speed_percent > _MOST_SPEED_PERCENT:
            raise WavemendError(f"speed_percent must be at most {_MOST_SPEED_PERCENT}")
        if flutter_hz < 1:
            raise WavemendError(f"flutter_hz must be at least 1, not {flutter_hz}")
        if hum_hz:
            require_positive(hum_hz=hum_hz)
        for domain in domains or [""]:
            require_choice(("derivative", "signal"), domains=domain)
        self.align = Aligner(
            speed_range=speed_percent / 100,
            slip=slip_seconds,
            window=window_ms / 1000,
            flutter=flutter_hz,
        )
        self.equalise, self.hum_hz, self.domains = equalise, hum_hz, tuple(domains)
        self.threshold, self.margin_ms = threshold, margin_ms
        self.fill = Janssen(order=fill_order, context=4 * fill_order, rounds=1)

    def estimate(self, observation: Observation, run: Run) -> Tensor:
        plan = self.plan(observation, run)
        restored = self.render(observation, plan)
        if self.hum_hz:
            everywhere = Span(0, observation.length), tuple(range(observation.channels))
            run.notes.append(Note(*everywhere, f"notches at {self.hum_hz:g} Hz and its harmonics"))
        run.notes += _notes(plan.sound, [copy.name for copy in observation.copies])
        run.notes += (Note(seam, (), "nothing", warning=_UNPLACED) for seam in plan.unplaced)
        run.insertions += self._insertions(observation, plan, restored)
        run.progress(1, 1)
        return restored

    @torch.no_grad()
    def plan(self, observation: Observation, run: Run) -> Plan:
        """Align and equalise the copies, and decide which of their samples are sound."""
        _require_fusable(observation)
        rate, first = observation.rate, as_array(self._first(observation))
        known = ~observation.missing.cpu().numpy()
        warps, filters, aligned, present = [], [], [first], [known]
        slips: list[list[Slip]] = []
        losses: list[list[Loss]] = []
        for done, copy in enumerate(observation.copies, 1):
            audio = self._conform(copy, observation)
            warp = self.align(first.mean(axis=0), as_array(audio.mean(dim=0)), rate, copy.name)
            warp = _drop_unreadable(warp, copy, rate)
            taps, laid = self._match(first, known, audio, warp, rate)
            split, found = split_at_slips(first.mean(axis=0), laid, audio, taps, warp, rate)
            if split is not warp:
                warp = _drop_unreadable(split, copy, rate)
                taps, laid = self._match(first, known, audio, warp, rate)
            slips.append(found)
            losses.append(find_losses(first, as_array(audio), found, rate))
            warps.append(warp)
            filters.append(taps)
            aligned.append(laid)
            present.append(np.broadcast_to(warp.present, first.shape))
            run.progress(done, len(observation.copies) + 1)
        sound = []
        for channel in range(observation.channels):
            copies, masks = (np.stack([x[channel] for x in each]) for each in (aligned, present))
            sound.append(self._sound(copies, masks, observation))
        unplaced = merge_spans(seam for found in slips for seam in find_unplaced(found, rate))
        return Plan(warps, filters, np.stack(sound), agreed_losses(losses, slips, warps), unplaced)

    def render(self, observation: Observation, plan: Plan) -> Tensor:
        """The restored audio; differentiable in every copy."""
        first = self._first(observation)
        sound = torch.as_tensor(plan.sound, device=first.device)
        total = torch.zeros_like(first)
        for i, copy in enumerate(observation.copies):
            warped = read_at(self._conform(copy, observation), plan.warps[i].positions)
            total = total + sound[:, i + 1] * apply_taps(warped, plan.filters[i])
        count = sound[:, 1:].sum(dim=1)
        # Eq. 5 without the copies that hold outliers, which shrinkage alone would leave λ of.
        master = torch.where(count > 0, total / count.clamp(min=1), first)
        rows = zip(first, master, ~plan.sound[:, 0], strict=True)
        patched = torch.stack([poisson_edit(*row) for row in rows])
        return self.fill(Observation(patched, observation.rate, ~sound.any(dim=1)))

    def _match(
        self, first: Array, known: Mask, audio: Tensor, warp: Warp, rate: int
    ) -> tuple[Array, Array]:
        """A copy's filter, and the copy as it sounds laid over the first."""
        warped = read_at(audio, warp.positions)
        rows = zip(first, as_array(warped), known & warp.present, strict=True)
        taps = np.stack([matching_filter(*row, rate, flat=not self.equalise) for row in rows])
        return taps, as_array(apply_taps(warped, taps))

    def _insertions(
        self, observation: Observation, plan: Plan, restored: Tensor
    ) -> list[Insertion]:
        used = {i for i, _ in plan.losses}
        copies = {i: self._conform(observation.copies[i], observation) for i in used}
        return [
            Insertion(
                loss.at,
                lost_audio(loss, restored, copies[i], plan.filters[i]),
                observation.copies[i].name,
            )
            for i, loss in plan.losses
        ]

    def _sound(self, copies: Array, present: Mask, observation: Observation) -> Mask:
        """Which samples of one channel's (copies, samples) may be used."""
        rate, outliers = observation.rate, np.zeros_like(present)
        if "signal" in self.domains:
            outliers |= outlier_support(copies, present, rate, self.threshold)
        if "derivative" in self.domains:
            both = present[:, 1:] & present[:, :-1]
            outliers[:, 1:] |= outlier_support(np.diff(copies), both, rate, self.threshold)
        suspect = maximum_filter1d(outliers, 2 * observation.samples(self.margin_ms) + 1)
        return sound_samples(copies, present, suspect)

    def _first(self, observation: Observation) -> Tensor:
        return self._dehum(observation.audio.double(), observation.rate)

    def _conform(self, copy: Recording, observation: Observation) -> Tensor:
        """A copy at the first one's rate and with its channels."""
        audio = copy.audio.double().nan_to_num(0, 0, 0)
        if len(audio) != observation.channels:
            audio = audio.mean(dim=0, keepdim=True)
        audio = self._dehum(resample(audio, copy.rate, observation.rate), observation.rate)
        return audio.expand(observation.channels, -1)

    def _dehum(self, audio: Tensor, rate: int) -> Tensor:
        return remove_hum(audio, rate, self.hum_hz) if self.hum_hz else audio


def _require_fusable(observation: Observation) -> None:
    first = Recording(observation.audio, observation.rate, "the first recording")
    for audio, rate, name in (first, *observation.copies):
        if audio.shape[1] < SHORTEST_SECONDS * rate:
            raise WavemendError(f"{name} is too short to align; give at least {SHORTEST_SECONDS} s")
        if len(audio) != observation.channels and min(len(audio), observation.channels) > 1:
            raise WavemendError(
                f"{name} has {len(audio)} channels and the first recording {observation.channels}; "
                "give it the same channels, or one"
            )


def _drop_unreadable(warp: Warp, copy: Recording, rate: int) -> Warp:
    """Count a copy as absent where it is NaN or infinite."""
    unreadable = ~copy.audio.isfinite().all(dim=0).cpu().numpy()
    if not unreadable.any():
        return warp
    places = (warp.positions * copy.rate / rate).astype(np.int64)
    touched = maximum_filter1d(unreadable, 2 * REACH + 1).take(places, mode="clip")
    return Warp(warp.positions, warp.present & ~touched)


def _notes(sound: Mask, names: Sequence[str]) -> list[Note]:
    """One for each replaced stretch of each channel, in order of time."""
    notes = []
    for channel, first in enumerate(sound[:, 0]):
        for span in runs(~first):
            others = sound[channel, 1:, span.slice]
            sources = [name for name, used in zip(names, others, strict=True) if used.any()]
            warning = None
            if not others.any(axis=0).all():
                sources.append("interpolation")
                warning = "no copy is intact here, so the sound was interpolated"
            notes.append(Note(span, (channel,), " and ".join(sources), warning=warning))
    return sorted(notes, key=lambda note: note.span)
