"""Cubic spline interpolation, the baseline of `omp`'s paper.

Adler et al., "Audio inpainting", 2012, https://doi.org/10.1109/TASL.2011.2168211.
"""

import numpy as np
import torch
from scipy.linalg import solve_banded
from torch import Tensor

from wavemend.dsp.compiled import as_array
from wavemend.dsp.implicit import SymmetricSolve
from wavemend.methods.base import Method, Run
from wavemend.observation import Damage, Observation

# A cubic's swing grows with the gap, without limit. Fills stay within this many intact peaks.
_HEADROOM = 2.0


class Spline(Method):
    """The natural cubic spline through each channel's intact samples."""

    handles = frozenset({Damage.GAPS, Damage.CLIPPING})

    @property
    def context_seconds(self) -> float:
        return 0.02  # A sample's influence falls by 2 + √3 with each intact one after it.

    def estimate(self, observation: Observation, run: Run) -> Tensor:
        restored = observation.unrepaired.double().clone()
        for channel, missing in enumerate(observation.missing):
            knots, wanted = (~missing).nonzero()[:, 0], missing.nonzero()[:, 0]
            if len(knots) > 1:
                values = observation.audio[channel, knots].double()
                fill = natural_spline(knots, values, wanted)
                if observation.damage is Damage.GAPS:
                    limit = _HEADROOM * values.abs().max()
                    fill = fill.clamp(-limit, limit)
                restored[channel, wanted] = fill
            run.progress(channel + 1, observation.channels)
        return restored


def natural_spline(knots: Tensor, values: Tensor, wanted: Tensor) -> Tensor:
    """The spline through `values` at rising `knots`, at `wanted`; level beyond the outer knots."""
    widths = knots.diff().to(values)
    curvature = torch.zeros_like(values)
    if len(knots) > 2:
        # A continuous slope: hᵢ₋₁Mᵢ₋₁ + 2(hᵢ₋₁ + hᵢ)Mᵢ + hᵢMᵢ₊₁ = 6(δᵢ − δᵢ₋₁).
        h = as_array(widths)
        bands = np.stack([h[:-1], 2 * (h[:-1] + h[1:]), h[1:]])

        def solve(target: Tensor) -> Tensor:
            solution = solve_banded((1, 1), bands, as_array(target), check_finite=False)
            return target.new_tensor(solution)

        curvature[1:-1] = SymmetricSolve.apply(6 * (values.diff() / widths).diff(), solve)
    left = (torch.searchsorted(knots, wanted) - 1).clamp(0, len(widths) - 1)
    after = ((wanted - knots[left]) / widths[left]).clamp(0, 1)
    before = 1 - after
    bend = (before**3 - before) * curvature[left] + (after**3 - after) * curvature[left + 1]
    return before * values[left] + after * values[left + 1] + bend * widths[left] ** 2 / 6
