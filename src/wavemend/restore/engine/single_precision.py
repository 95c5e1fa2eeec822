"""Holding a large window in single precision, without ever holding all of it in double."""

from collections.abc import Callable
from dataclasses import replace

import torch
from torch import Tensor

from wavemend.observation import Observation
from wavemend.spans import Span

_BLOCK_SAMPLES = 2**19  # over all channels


def observe_in_single_precision(
    observe: Callable[[Span], Observation], extent: Span
) -> Observation:
    """`observe(extent)` of a recording with gaps, in float32, which is exact up to 24 bits."""
    first = observe(Span(extent.start, extent.start + 1))
    shape, size = (first.channels, extent.length), _BLOCK_SAMPLES // first.channels
    # An observation copies its audio, so it is given a stand-in, and its copy is filled in.
    stand_in = first.audio.new_zeros((), dtype=torch.float32).expand(shape)
    whole = replace(first, audio=stand_in, missing=first.missing.new_zeros(shape))
    for start in range(extent.start, extent.stop, size):
        block = Span(start, min(start + size, extent.stop))
        part, columns = observe(block), block.shifted(-extent.start).slice
        whole.audio[:, columns], whole.missing[:, columns] = part.audio, part.missing
    return whole


def restore_precision(restored: Tensor, exact: Observation) -> Tensor:
    """The restored samples among intact ones that were never rounded."""
    return torch.where(exact.missing, restored.to(exact.audio), exact.audio)
