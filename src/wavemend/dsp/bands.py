"""Overlapping frequency bands whose weights sum to one."""

import torch
from torch import Tensor

_BINS_AT_ONCE = 2**12


def triangular_bands(frequencies: Tensor, lowest: float, highest: float, count: int) -> Tensor:
    """(count, bins): triangles about geometrically spaced centres, flat beyond the outer two."""
    steps = torch.linspace(0, 1, count, dtype=frequencies.dtype, device=frequencies.device)
    centres = lowest * (highest / lowest) ** steps
    rising = ((frequencies - centres[:-1, None]) / centres.diff()[:, None]).clamp(0, 1)
    ones = torch.ones_like(frequencies)[None]
    return torch.cat([ones, rising]) - torch.cat([rising, 0 * ones])


def band_slices(band: Tensor) -> list[slice]:
    """The bins where a band is not zero, a few thousand at a time."""
    bins = band.nonzero()[:, 0]
    first, stop = (int(bins[0]), int(bins[-1]) + 1) if len(bins) else (0, 0)
    return [slice(at, min(at + _BINS_AT_ONCE, stop)) for at in range(first, stop, _BINS_AT_ONCE)]


def bin_frequencies(size: int, rate: int, like: Tensor) -> Tensor:
    """The frequencies of a real DFT of `size` samples, in the type and place of `like`."""
    return torch.fft.rfftfreq(size, 1 / rate, dtype=like.real.dtype, device=like.device)
