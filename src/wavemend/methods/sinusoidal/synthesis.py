"""Turning trajectories into sound (Eq. 1 and 2)."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from wavemend.dsp.slices import replace_hole
from wavemend.methods.multiband.grid import HOPS_PER_WINDOW, Grid
from wavemend.methods.sinusoidal.tracking import Partials
from wavemend.methods.sinusoidal.trajectories import sides

_FRAMES_AT_ONCE = 8
# A track that began abruptly would leave a click in the residual.
_BIRTH_FRAMES = HOPS_PER_WINDOW // 2


def synthesize(
    partials: Partials, amplitude: Tensor, log_frequency: Tensor, grid: Grid, samples: int
) -> Tensor:
    """The sum of the partials, (samples,), given their trajectories in the hole."""
    hole = grid.hole
    advance = grid.hop * replace_hole(partials.log_frequency, hole, log_frequency).exp()
    phase = replace_hole(partials.phase, hole, _bridging_phase(partials, advance, grid))
    envelope = replace_hole(partials.amplitude, hole, amplitude) * _fades(partials, grid)
    return grid.place(_oscillate(envelope, advance, phase, grid.hop), grid.window // 2, samples)


def _bridging_phase(partials: Partials, advance: Tensor, grid: Grid) -> Tensor:
    """Integrate the frequency over the hole, and spread a pair's error on arrival across it."""
    hole = grid.hole
    before, after = sides(partials.known, hole)
    rates = pad(advance, (1, 1))[:, hole.start : hole.stop + 2]
    phases = pad(partials.phase, (1, 1))
    first, last = phases[:, hole.start, None], phases[:, hole.stop + 1, None]
    travelled = torch.cumulative_trapezoid(rates)
    start = torch.where(before, first, last - travelled[:, -1:])
    error = _wrap(last - start - travelled[:, -1:]) * after
    share = torch.linspace(0, 1, hole.length + 2, dtype=advance.dtype, device=advance.device)
    return start + travelled[:, :-1] + error * _smoothstep(share[1:-1])


def _fades(partials: Partials, grid: Grid) -> Tensor:
    """Gains that ease each track in at its far end, and fade unmatched ones over the hole."""
    known, hole = partials.known.to(partials.phase.dtype), grid.hole
    before, after = sides(partials.known, hole)
    # A fade ends within the hole, since past it the partial has no frequency.
    angle = torch.linspace(0, torch.pi / 2, hole.length, dtype=known.dtype, device=known.device)
    # Partials that end and start are unrelated, so their powers add.
    inside = torch.where(before, 1, angle.sin()) * torch.where(after, 1, angle.cos())
    age, life = known[:, : hole.start].cumsum(-1), known[:, hole.stop :].flip(-1).cumsum(-1)
    born, dying = (_smoothstep(((n - 1) / _BIRTH_FRAMES).clamp(0, 1)) for n in (age, life))
    return torch.cat([born, inside, dying.flip(-1)], -1)


def _oscillate(envelope: Tensor, advance: Tensor, phase: Tensor, hop: int) -> Tensor:
    """Join frames by McAulay and Quatieri's cubic phase; `advance` is in radians a hop."""
    start, slope, change = phase[:, :-1], advance[:, :-1], advance.diff()
    error = _wrap(phase.diff() - slope - change / 2)
    cubic = torch.stack([start, slope, change / 2 + 3 * error, -2 * error], -1).transpose(0, 1)
    ends = torch.stack([envelope[:, :-1], envelope.diff()]).permute(2, 0, 1)
    time = torch.arange(hop, dtype=phase.dtype, device=phase.device) / hop
    powers = torch.linalg.vander(time, N=4).T
    blocks = zip(ends.split(_FRAMES_AT_ONCE), cubic.split(_FRAMES_AT_ONCE), strict=True)
    sums = torch.cat([gains @ (terms @ powers).cos() for gains, terms in blocks])
    return (sums[:, 0] + _smoothstep(time) * sums[:, 1]).flatten()


def _smoothstep(share: Tensor) -> Tensor:
    return share.square() * (3 - 2 * share)


def _wrap(angle: Tensor) -> Tensor:
    return (angle + torch.pi) % (2 * torch.pi) - torch.pi
