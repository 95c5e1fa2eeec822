"""Reconstruction from a derivative (Sprechmann et al., Sec. 3)."""

import numpy as np
import torch
from torch import Tensor

from wavemend.dsp.compiled import Mask


def poisson_edit(signal: Tensor, guide: Tensor, replaced: Mask) -> Tensor:
    """Solve Eq. 8 on each run of `replaced`: the guide's derivative, the signal's end points.

    DᵀD(x − guide) = 0 makes x − guide a straight line between its values at the two ends, so
    nothing is left to iterate. At an end of the recording, the line is level.
    """
    kept, places = np.flatnonzero(~replaced), np.flatnonzero(replaced)
    if not len(kept):
        return guide
    following = np.searchsorted(kept, places)
    left, right = kept[np.maximum(following - 1, 0)], kept[np.minimum(following, len(kept) - 1)]
    share = signal.new_tensor((places - left) / np.maximum(right - left, 1))
    at, before, after = (torch.as_tensor(x, device=signal.device) for x in (places, left, right))
    offset = signal - guide
    return signal.index_copy(0, at, guide[at] + torch.lerp(offset[before], offset[after], share))
