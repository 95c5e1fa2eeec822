"""The differentiable fit of a frame to its chosen atoms, free or within bounds."""

import numpy as np
import torch
from scipy.optimize import nnls
from torch import Tensor

from wavemend.dsp.compiled import Array, Mask, as_array
from wavemend.methods.omp.dictionary import Dictionary
from wavemend.methods.omp.pursuit import Selection
from wavemend.observation import Bounds

# Bounds that only a change this many times the worst violation can meet count as infeasible.
_FARTHEST = 1e5


def refit(
    dictionary: Dictionary,
    selection: Selection,
    frame: Tensor,
    missing: Tensor,
    bounds: Bounds | None,
) -> Tensor:
    """The frame, (N,), as its atoms explain it: Eq. 15, or Eq. 22 and 23 given bounds.

    In whitened coordinates the misfit is the distance from the free fit, so the constrained fit is
    the projection of the free one onto a polyhedron.
    """
    atoms = dictionary.atoms(torch.from_numpy(selection.support).to(frame.device))
    whitener = torch.from_numpy(selection.whitener).to(frame.device)
    fit = whitener @ (atoms @ frame.masked_fill(missing, 0))
    if bounds is not None and len(fit):
        rows = (whitener @ atoms[:, missing]).T
        floors = torch.cat([bounds.lower[missing], -bounds.upper[missing]])
        closed = floors.isfinite()
        fit = project(fit, torch.cat([rows, -rows])[closed], floors[closed])
    return fit @ whitener @ atoms


def project(point: Tensor, rows: Tensor, floors: Tensor) -> Tensor:
    """The nearest u to `point` with rows·u ≥ floors, or `point` itself if there is none."""
    shortfall = floors - rows @ point
    active = torch.from_numpy(_binding_constraints(as_array(rows), as_array(shortfall))).to(
        point.device
    )
    if not active.any():
        return point
    basis, triangle = torch.linalg.qr(rows[active].T)
    change = torch.linalg.solve_triangular(triangle.T, shortfall[active, None], upper=False)
    return point + basis @ change[:, 0]


def _binding_constraints(rows: Array, shortfall: Array) -> Mask:
    """The constraints that the shortest v with rows·v ≥ shortfall meets with equality.

    This is Lawson and Hanson's least-distance programme, whose dual is non-negative least squares.
    """
    none = np.zeros(len(rows), bool)
    if not (shortfall > 0).any():
        return none
    system = np.vstack([rows.T, shortfall / shortfall.max()])
    target = np.append(np.zeros(rows.shape[1]), 1.0)
    try:
        multipliers, misfit = nnls(system, target, maxiter=10 * len(rows))
    except RuntimeError:  # It cycles only on bounds that are all but infeasible.
        return none
    # The misfit is 1/√(1 + ‖v‖²).
    return multipliers > 0 if misfit * _FARTHEST > 1 else none
