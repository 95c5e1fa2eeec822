"""Sparing networks and detectors the cost of fresh memory."""

import ctypes
import platform

_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD, _M_MMAP_MAX = -1, -2, -3, -4
_THREAD_HEAP_BYTES = 2**26

_allowed = False


def allow_allocator_tuning() -> None:
    """For a program that owns its process, as our commands do. A library call never does this."""
    global _allowed
    _allowed = True


def keep_thread_heaps() -> None:
    """Otherwise glibc returns a thread's heap after each chunk, and faults it in for the next."""
    _tune(_M_TOP_PAD, _THREAD_HEAP_BYTES)
    # Setting one stops glibc from raising these two, so they get the highest values that it would.
    _tune(_M_MMAP_THRESHOLD, _THREAD_HEAP_BYTES // 2)
    _tune(_M_TRIM_THRESHOLD, _THREAD_HEAP_BYTES)


def reuse_freed_memory() -> None:
    """From now on glibc keeps this process's freed blocks, if the program has allowed tuning.

    Otherwise every large tensor is mapped anew, and pays a page fault for each 4 KB of it.
    """
    _tune(_M_MMAP_MAX, 0)
    _tune(_M_TRIM_THRESHOLD, 2**31 - 1)


def _tune(parameter: int, value: int) -> None:
    if _allowed and platform.libc_ver()[0] == "glibc":
        ctypes.CDLL("libc.so.6").mallopt(parameter, value)
