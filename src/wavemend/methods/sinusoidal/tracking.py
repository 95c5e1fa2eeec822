"""Following the partials that reach a gap (McAulay and Quatieri, 1986)."""

from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d
from torch import Tensor
from torch.nn.functional import pad

from wavemend.dsp.ar.batched import TINY
from wavemend.dsp.compiled import Array, Mask, as_array, compiled
from wavemend.dsp.correlation import fast_length
from wavemend.dsp.stft import power
from wavemend.methods.multiband.grid import HOPS_PER_WINDOW, Grid

# The Gaussian window is cut off this many deviations from its centre.
_DEVIATIONS = 3.0
# A peak of noise lasts about one window.
_SHORTEST_TRACK = 3 * HOPS_PER_WINDOW // 2
# A partial starts from a peak 6 dB above its surroundings and within 50 dB of the strongest,
# which leaves out the window's side lobes. Both are in nepers.
_PROMINENCE, _RANGE = 0.7, 5.75
_SURROUNDING_BINS = 41
# From one frame to the next a partial moves by at most these bins and this share of its frequency.
_STEP_BINS, _STEP_SHARE = 1.0, 0.015


class Partials(NamedTuple):
    """Trajectories (Eq. 3), each (partials, frames) and zero where `known` is false.

    Frequencies are the logarithms of radians a sample; phases are those at the frames' centres.
    """

    amplitude: Tensor
    log_frequency: Tensor
    phase: Tensor
    known: Tensor


def track(signal: Tensor, grid: Grid, most: int) -> tuple[Partials, Partials]:
    """Up to `most` partials that end at the hole, and as many that start from it."""
    time = torch.arange(grid.window, dtype=signal.dtype, device=signal.device) - grid.window // 2
    sharpness = 2 * (_DEVIATIONS / grid.window) ** 2
    window = torch.exp(-sharpness * time.square())
    size = fast_length(2 * grid.window)
    frames = grid.cover(signal).unfold(-1, grid.window, grid.hop)
    centred = pad(frames * (2 * window / window.sum()), (0, size - grid.window))
    spectra = torch.fft.rfft(centred.roll(-(grid.window // 2), -1))
    levels = 0.5 * (power(spectra) + TINY).log()
    outward = np.arange(grid.hole.start)[::-1], np.arange(grid.hole.stop, grid.count)
    before, after = (
        _measure(spectra, levels, _peak_bins(as_array(levels), side, most), grid.hop, sharpness)
        for side in outward
    )
    return before, after


def _peak_bins(levels: Array, frames: NDArray[np.int64], most: int) -> NDArray[np.int64]:
    """Each track's bin in every frame, or zero; `frames` lead away from the hole."""
    if len(frames) < _SHORTEST_TRACK:
        return np.zeros((0, len(levels)), np.int64)
    side = levels[frames]
    peaks = np.zeros(side.shape, bool)
    peaks[:, 2:-2] = (side[:, 2:-2] > side[:, 1:-3]) & (side[:, 2:-2] > side[:, 3:-1])
    edge = side[0]
    bar = np.maximum(uniform_filter1d(edge, _SURROUNDING_BINS) + _PROMINENCE, edge.max() - _RANGE)
    starts = np.flatnonzero(peaks[0] & (edge > bar))
    tracks = _follow(peaks, starts[np.argsort(-edge[starts])])
    tracks = tracks[tracks[:, _SHORTEST_TRACK - 1] > 0][:most]
    bins = np.zeros((len(tracks), len(levels)), np.int64)
    bins[:, frames] = tracks
    return bins


@compiled
def _follow(peaks: Mask, starts: NDArray[np.int64]) -> NDArray[np.int64]:
    """Each track in turn claims the nearest free peak of the next frame, until there is none."""
    free = peaks.copy()
    tracks = np.zeros((len(starts), len(peaks)), np.int64)
    tracks[:, 0] = starts
    for bins in tracks:
        for frame in range(1, len(peaks)):
            last = bins[frame - 1]
            reach = int(_STEP_BINS + _STEP_SHARE * last + 0.5)
            for near in range(max(0, last - reach), min(peaks.shape[1], last + reach + 1)):
                nearer = bins[frame] == 0 or abs(near - last) < abs(bins[frame] - last)
                if free[frame, near] and nearer:
                    bins[frame] = near
            if bins[frame] == 0:
                break
            free[frame, bins[frame]] = False
    return tracks


def _measure(
    spectra: Tensor, levels: Tensor, peak_bins: NDArray[np.int64], hop: int, sharpness: float
) -> Partials:
    """Read each peak as a chirp, whose spectrum under the window exp(−s·t²) is known exactly.

    For A·exp(i(φ + ωt + γt²)) it is A·exp(iφ)·√(s/p)·exp(−ν²/4p) at ν from ω, with p = s − iγ.
    """
    bins = torch.as_tensor(peak_bins, device=spectra.device)
    frames, known = torch.arange(len(spectra), device=spectra.device), bins > 0
    below, peak, above = (levels[frames, bins + step] for step in (-1, 0, 1))
    offset = known * 0.5 * (below - above) / torch.where(known, below - 2 * peak + above, 1)
    spacing = torch.pi / (spectra.shape[-1] - 1)
    frequency = (bins + offset) * spacing
    linked = known[:, 1:] & known[:, :-1]
    links = (_beside(linked.to(frequency.dtype))).clamp(min=1)
    p = sharpness - 0.5j * _beside(frequency.diff() * linked) / (links * hop)
    gain = (p / sharpness).sqrt() * torch.exp((offset * spacing).square() / (4 * p))
    value = torch.where(known, spectra[frames, bins] * gain, 1)
    return Partials(
        value.abs() * known, torch.where(known, frequency, 1).log(), value.angle(), known
    )


def _beside(steps: Tensor) -> Tensor:
    """For each frame, the sum of the steps into it and out of it."""
    return pad(steps, (1, 0)) + pad(steps, (0, 1))
