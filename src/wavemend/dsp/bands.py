"""Overlapping frequency bands whose weights sum to one."""

from collections.abc import Iterator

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
