"""How far a fill is from the truth, in ways that follow what is heard and have gradients."""

from functools import cache
from typing import NamedTuple

import torch
from torch import Tensor

from wavemend.dsp.bands import triangular_bands
from wavemend.dsp.stft import power, stft

WINDOW_SECONDS = 0.032
HIGHEST_SDR = 40
LEVEL_BANDS, LOUDNESS_BANDS = 64, 42
EAR_HZ = 230  # above this the ear's bands widen in proportion to their frequency
QUIETEST_BAND = 1e-6  # of the recording's power
QUIETEST_BIN = 1e-8  # of the mean bin's


class Distances(NamedTuple):
    """One value for each gap.

    Attributes:
        sdr: In the gap, in dB.
        level: The mean difference of the ear's bands, in dB.
        spectrum: The log-spectral distance, in dB.
        disturbance: Of speech, in about the points that PESQ would take off for it.
    """

    sdr: Tensor
    level: Tensor
    spectrum: Tensor
    disturbance: Tensor


def context_length(rate: int) -> int:
    """The samples that `measure` needs on each side of a gap."""
    return round(0.75 * WINDOW_SECONDS * rate)


def measure(fills: Tensor, truth: Tensor, rate: int) -> Distances:
    """`truth` is (gaps, samples) with their context, from a recording whose power is one."""
    reach = context_length(rate)
    lost = truth[:, reach:-reach]
    error = (fills - lost).square().sum(dim=1) / lost.square().sum(dim=1)
    sdr = -10 * (error + 10 ** (-HIGHEST_SDR / 10)).log10()

    window, level_bands, loudness_bands = _analysis(rate)
    repaired = torch.cat([truth[:, :reach], fills, truth[:, -reach:]], dim=1)
    ours, true = (power(stft(x, window, len(window) // 3)) for x in (repaired, truth))

    def decibels(first: Tensor, second: Tensor, floor: Tensor | float) -> Tensor:
        return 10 * ((first + floor) / (second + floor)).log10()

    level = decibels(ours @ level_bands, true @ level_bands, QUIETEST_BAND).abs().mean(dim=(1, 2))
    bins = decibels(ours, true, QUIETEST_BIN * true.mean(dim=(1, 2), keepdim=True))
    spectrum = (bins.square().mean(dim=2) + 1e-4).sqrt().mean(dim=1)
    return Distances(
        sdr, level, spectrum, _disturbance(ours @ loudness_bands, true @ loudness_bands)
    )


def _disturbance(ours: Tensor, true: Tensor) -> Tensor:
    """After ITU-T P.862: a change in loudness, less what is masked, and more where sound is added.

    The powers are (gaps, frames, bands), and are brought to that standard's scale.
    """
    ours, true = 1e8 * ours, 1e8 * true
    # A listener is slow to mind a change of gain.
    gain = (true.sum(2, keepdim=True) + 5e3) / (ours.sum(2, keepdim=True) + 5e3)
    ours = ours * gain.clamp(max=5) ** 0.8
    heard, meant = (0.187 * (bands + 10) ** 0.23 for bands in (ours, true))  # Zwicker's law
    change = ((heard - meant).abs() - 0.25 * torch.minimum(heard, meant).detach()).relu()
    ratio = ((ours + 50) / (true + 50)) ** 1.2
    added = change * ratio.clamp(max=12) * (ratio - 2).clamp(0, 2) / 2
    barks = 21
    either_way = barks * (change.square().mean(dim=2) + 1e-8).sqrt()
    frames = 0.1 * _saturate(either_way) + 0.031 * _saturate(barks * added.mean(dim=2))
    return (frames.pow(4).sum(dim=1) + 1e-8) ** 0.25


def _saturate(disturbance: Tensor) -> Tensor:
    return 50 * torch.tanh(disturbance / 50)


@cache
def _analysis(rate: int) -> tuple[Tensor, Tensor, Tensor]:
    """A window under which the bins' powers sum to the signal's, and two matrices of bands."""
    window = torch.hann_window(2 * round(WINDOW_SECONDS * rate / 64) * 32)
    hertz = torch.fft.rfftfreq(len(window), 1 / rate)
    level = triangular_bands(hertz + EAR_HZ, 50 + EAR_HZ, 18e3, LEVEL_BANDS)
    loudness = triangular_bands(hertz + 2 * EAR_HZ, 100 + 2 * EAR_HZ, 8e3, LOUDNESS_BANDS)
    loudness = loudness * (hertz <= 8e3) * hertz**4 / (hertz**4 + 100**4)
    scale = (len(window) * window.square().sum() / 2) ** -0.5
    level, loudness = (bands[bands.any(dim=1)].T.contiguous() for bands in (level, loudness))
    return scale * window, level, loudness
