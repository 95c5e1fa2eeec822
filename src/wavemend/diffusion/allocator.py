"""Sparing a large network the cost of fresh memory."""

import ctypes
import platform

_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4

_allowed = False


def allow_allocator_tuning() -> None:
    """For a program that owns its process, as our commands do. A library call never does this."""
    global _allowed
    _allowed = True


def reuse_freed_memory() -> None:
    """From now on glibc keeps this process's freed blocks, if the program has allowed tuning.

    Otherwise every large tensor is mapped anew, and pays a page fault for each 4 KB of it.
    """
    if _allowed and platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL("libc.so.6")
        libc.mallopt(_M_MMAP_MAX, 0)
        libc.mallopt(_M_TRIM_THRESHOLD, 2**31 - 1)
