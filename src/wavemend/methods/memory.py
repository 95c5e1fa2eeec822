"""Keeping the peak of memory near what is in use."""

import ctypes
import platform
from collections.abc import Callable, Collection
from typing import TypeVar

from torch import Tensor

Item = TypeVar("Item")

_LARGE_SAMPLES = 2**21


def stack_of(make: Callable[[Item], Tensor], items: Collection[Item]) -> Tensor:
    """`torch.stack` of what is made of each item, without holding all of it twice."""
    first = make(next(iter(items)))
    trim_heap_for(len(items) * first.numel())
    stack = first.new_empty(len(items), *first.shape)
    for row, item in enumerate(items):
        stack[row] = make(item) if row else first
    return stack


def trim_heap_for(samples: int) -> None:
    """Give freed memory back to the system, if a large tensor is about to be made.

    glibc keeps freed blocks of up to 32 MB, and cannot use them for a larger one.
    """
    if samples > _LARGE_SAMPLES and platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)
