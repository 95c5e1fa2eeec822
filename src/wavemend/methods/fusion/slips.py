"""Steps in time between two copies, where one has lost or gained samples.

The warp of Sprechmann et al. is continuous, so around a step it lays sound over the wrong sound,
which then looks like damage. Wherever the warp is in doubt, the copy is followed inwards from both
sides. If the two trails do not meet, each side keeps its own, and between them the copy is absent.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from torch import Tensor

from wavemend.dsp.compiled import Array, as_array
from wavemend.methods.fusion.alignment import Warp
from wavemend.methods.fusion.footing import ANCHOR, Footing, judge_footing
from wavemend.methods.fusion.spectra import apply_taps
from wavemend.methods.fusion.tracker import Trail, error_cost, follow
from wavemend.spans import Span, runs

_LEAST_STEP = 0.5  # samples: anything that rounds to one
_PROOF = 10  # standard deviations by which the trails must miss; speech reaches 7 without a slip
_ADRIFT = 12.0  # times the usual difference in power: a trail with more has lost the copy
_MOST_COST = 1.5  # times the cost of that, so that a trail may cross a scratch however loud
_GUARD_SECONDS = 0.002  # absent on each side, since interpolation and filters smear a seam
_MOST_DRIFT = 0.02  # as a fraction: how far from the usual speed a trail may stray
_STEADY_SECONDS = 0.2  # over a longer step, wow averages out


class Slip(NamedTuple):
    """One step in time, in samples of the first copy.

    Attributes:
        zone: Where the smooth warp was in doubt.
        seam: Where neither side's trail fits. It is empty if the first copy only lost samples.
        leaves, returns: The other copy's positions for the middle of `seam`, by the trail from
            before it and by the one from after it.
        speed: Samples of the other copy for each of the first.
    """

    zone: Span
    seam: Span
    leaves: float
    returns: float
    speed: float

    @property
    def step(self) -> float:
        """How many samples more the other copy has here; negative if it has fewer."""
        return (self.returns - self.leaves) / self.speed


def split_at_slips(
    first: Array, aligned: Array, other: Tensor, taps: Array, warp: Warp, rate: int
) -> tuple[Warp, list[Slip]]:
    """A warp that jumps at each slip, and the slips. It is `warp` itself if nothing changes.

    `first` is mono, and `aligned` is `other` (channels, samples) under `warp` and through `taps`.
    """
    footing = judge_footing(first, aligned.mean(axis=0), warp, rate)
    if footing is None or not footing.anchored.any():
        return warp, []
    pair, slips = _Pair(first, other, taps, warp, footing, rate), []
    positions, present = warp.positions.copy(), warp.present.copy()
    for blocks in runs(~footing.anchored):
        zone = Span(blocks.start * footing.block, blocks.stop * footing.block)
        if blocks.start == 0 or blocks.stop == len(footing.anchored):
            present[_astray_end(footing, blocks)] = False
        elif footing.suspect[blocks.slice].any() and (found := pair.find_slip(zone)):
            slip, positions[zone.slice] = found
            slips.append(slip)
            present[zone.slice] = True
            present[_unshared(slip, round(_GUARD_SECONDS * rate), len(first)).slice] = False
    if not slips and np.array_equal(present, warp.present):
        return warp, []
    return Warp(positions, present), slips


def _astray_end(footing: Footing, blocks: Span) -> slice:
    """The samples from where a copy goes astray to the end, if it is never found again."""
    astray = blocks.start + np.flatnonzero(footing.astray[blocks.slice])
    if not len(astray):
        return slice(0, 0)
    if blocks.start == 0:
        return slice(0, (astray[-1] + ANCHOR) * footing.block)
    return slice((astray[0] - ANCHOR) * footing.block, None)


def _unshared(slip: Slip, guard: int, total: int) -> Span:
    """The seam, widened to hold what the other copy lacks if that happened to fit a trail."""
    return slip.seam.widened(guard + max(0, round(-slip.step) - slip.seam.length), total)


@dataclass(frozen=True)
class _Pair:
    """Two copies, as `split_at_slips` takes them."""

    first: Array
    other: Tensor
    taps: Array
    warp: Warp
    footing: Footing
    rate: int

    def find_slip(self, zone: Span) -> tuple[Slip, Array] | None:
        """The slip between two anchors, if there is one, and the positions for `zone`."""
        early, late = self._trail(zone, 1), self._trail(zone, -1)
        start, stop = _part_trails(early.costs, late.costs)
        left, right = min(start, zone.length - 1), max(stop - 1, 0)
        middle = (start + stop) // 2
        leaves = early.positions[left] + early.speeds[left] * (middle - left)
        returns = late.positions[right] + late.speeds[right] * (middle - right)
        coasting = self.footing.wander * (stop - start) ** 3 / 12
        doubt = np.sqrt(early.variances[left] + late.variances[right] + coasting)
        if abs(returns - leaves) < max(_LEAST_STEP, _PROOF * doubt):
            return None
        is_brief = abs(returns - leaves) < _STEADY_SECONDS * self.rate
        speed = (early.speeds[left] + late.speeds[right]) / 2 if is_brief else self.footing.speed
        slip = Slip(zone, Span(start, stop).shifted(zone.start), leaves, returns, speed)
        return slip, np.r_[early.positions[:middle], late.positions[middle:]]

    def _trail(self, zone: Span, direction: int) -> Trail:
        """Across `zone`, from the anchor before it (1) or after it (-1), in order of time."""
        footing, lead = self.footing, ANCHOR * self.footing.block
        samples = np.arange(zone.start - lead, zone.stop + lead)[::direction][:-lead]
        position, inner = self.warp.positions[samples[[0, lead - 1]]]
        goal = position + direction * len(samples) * footing.speed * (1 + _MOST_DRIFT)
        near = Span(int(min(position, goal)), int(max(position, goal)))
        near = near.widened(self.taps.shape[1] + lead, self.other.shape[1])
        heard = as_array(apply_taps(self.other[:, near.slice], self.taps).mean(dim=0))[::direction]
        origin, blocks = near.start if direction > 0 else near.stop - 1, samples // footing.block
        trail = follow(
            self.first[samples] - footing.offset,
            heard,
            footing.noise[blocks],
            footing.audible[blocks],
            position=direction * (position - origin),
            speed=abs(inner - position) / (lead - 1),
            wander=footing.wander,
        )
        trail = trail._replace(positions=origin + direction * trail.positions)
        return Trail(*(values[lead:][::direction] for values in trail))


def _part_trails(early: Array, late: Array) -> Span:
    """The stretch that costs least to leave out, with `early` before it and `late` after it."""
    adrift = error_cost(_ADRIFT)
    early, late = (np.minimum(costs, _MOST_COST * adrift) - adrift for costs in (early, late))
    before, after = np.r_[0, np.cumsum(early)], np.r_[np.cumsum(late[::-1])[::-1], 0]
    stop = int((np.minimum.accumulate(before) + after).argmin())
    return Span(int(before[: stop + 1].argmin()), stop)
