"""The candidates that follow a voice's pitch across a gap."""

import numpy as np
import torch
from torch import Tensor

from wavemend.dsp.ar.bridge import bridge
from wavemend.dsp.pitch import Cycles, read_rows, repeat_cycles
from wavemend.dsp.sinc import REACH
from wavemend.methods.auto.batch import Batch, Candidate

# The order and the context on each side, in pitch periods.
WARPED_MODELS = {"warped long": (2.3, 4.0), "warped short": (1.3, 2.5)}
_WARP_STEP = 8  # samples between the points at which the warp is inverted


def repeated_cycles(batch: Batch, audio: Tensor, cycles: Cycles) -> list[Candidate]:
    """The cycle before the gap and the one after it, each along the glide between them."""
    forward, backward = (
        batch.candidate(side, start=batch.tried.start)
        for side in repeat_cycles(audio, cycles, batch.tried)
    )
    # On its own side a cycle is the very audio, so there it is tried against the next one out.
    before, after = (np.arange(at.start, at.stop) for at in batch.beside(batch.trial_length))
    places = np.hstack([before - cycles.before, after + cycles.after])
    earlier, later = read_rows(audio, places).chunk(2, dim=-1)
    return [
        forward._replace(trial=torch.stack([earlier, forward.trial[..., 1, :]], dim=-2)),
        backward._replace(trial=torch.stack([backward.trial[..., 0, :], later], dim=-2)),
    ]


def warped_predictions(
    batch: Batch, draft: Tensor, cycles: Cycles, names: list[str]
) -> dict[str, Candidate]:
    """Autoregressive fills on a time axis on which the pitch is constant.

    The models are fitted across the gap, to the `draft` there, as in a round of Janssen's method.
    """
    gap, (sites, channels, _) = batch.gap, draft.shape
    period = (cycles.before + cycles.after) / 2
    contexts = {name: (WARPED_MODELS[name][1] * period).astype(int) for name in names}
    beyond = 2 * batch.trial_length + REACH  # room for the trial, however the axis is stretched
    reach = max(beyond, *(int(context.max()) for context in contexts.values()))
    steps = np.arange(-reach, gap.length + reach)
    distance = np.maximum(-steps, steps - gap.length + 1)

    def warp(times: np.ndarray) -> np.ndarray:
        """The gap keeps its length."""
        return gap.length * cycles.phase(times) / cycles.phase(np.array([gap.length]))

    grid = np.arange(-batch.margin // _WARP_STEP, gap.stop // _WARP_STEP + 2) * _WARP_STEP
    places = np.stack([np.interp(steps, row, grid) for row in warp(grid)]) + gap.start
    wanted = distance <= np.maximum.reduce(list(contexts.values()))
    rows = read_rows(draft, np.where(wanted, places, -np.inf)).flatten(0, 1)
    back = warp(np.arange(*batch.tried.shifted(-gap.start))) + beyond

    candidates = {}
    for name, context in contexts.items():
        orders = (WARPED_MODELS[name][0] * period).astype(int).repeat(channels)
        fitted = (distance <= context).repeat(channels, axis=0)
        fill, trial = bridge(rows, fitted, gap.shifted(reach - gap.start), orders, beyond)
        sides = rows[:, reach - beyond : reach], rows[:, reach + gap.length :][:, :beyond]
        both = [torch.cat([a, fill, b], dim=1) for a, b in (sides, trial.unbind(1))]
        unwarped = read_rows(torch.stack(both, dim=1).view(sites, 2 * channels, -1), back)
        candidate = batch.candidate(unwarped[:, ::2], unwarped[:, 1::2], batch.tried.start)
        candidates[name] = candidate
    return candidates
