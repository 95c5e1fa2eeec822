"""Frequency bands: overlapping ones whose weights sum to one, and filtering to a single one."""

import math
from collections.abc import Iterator

import torch
from torch import Tensor

from wavemend.spans import Band

_BINS_AT_ONCE = 2**12


def triangular_bands(frequencies: Tensor, lowest: float, highest: float, count: int) -> Tensor:
    """(count, bins): triangles about geometrically spaced centres, flat beyond the outer two."""
    steps = torch.linspace(0, 1, count, dtype=frequencies.dtype, device=frequencies.device)
    centres = lowest * (highest / lowest) ** steps
    rising = ((frequencies - centres[:-1, None]) / centres.diff()[:, None]).clamp(0, 1)
    ones = torch.ones_like(frequencies)[None]
    return torch.cat([ones, rising]) - torch.cat([rising, 0 * ones])


def band_slices(bands: Tensor) -> Iterator[tuple[int, slice]]:
    """Each band's number with the bins where it is not zero, a few thousand at a time."""
    for number, inside in enumerate((bands > 0).cpu().numpy()):
        first = int(inside.argmax())
        stop = first + int(inside.sum())
        for start in range(first, stop, _BINS_AT_ONCE):
            yield number, slice(start, min(start + _BINS_AT_ONCE, stop))


def bin_frequencies(size: int, rate: int, like: Tensor) -> Tensor:
    """The frequencies of a real DFT of `size` samples, in the type and place of `like`."""
    return torch.fft.rfftfreq(size, 1 / rate, dtype=like.real.dtype, device=like.device)


def keep_band(signal: Tensor, band: Band, rate: int, skirt: float = 0.0) -> Tensor:
    """What lies in `band`, with no delay. The signal is taken to be silent beyond its ends.

    The gain rises over `skirt` Hz inside each edge that is not open.
    """
    length = signal.shape[-1]
    size = 2 ** (2 * length + rate // 10).bit_length()  # room for the edges to ring
    frequencies = bin_frequencies(size, rate, signal)
    depth = torch.minimum(frequencies - (band.low or -math.inf), band.high - frequencies)
    inside = torch.sin(math.pi / 2 * (depth / skirt).clamp(0, 1)).square() if skirt else depth >= 0
    return torch.fft.irfft(torch.fft.rfft(signal, size) * inside, size)[..., :length]
