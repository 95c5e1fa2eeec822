"""Settings that suit a process of our own, and that a library call must leave alone."""

import gc

from wavemend.diffusion.allocator import allow_allocator_tuning


def tune_process() -> None:
    # Importing torch makes a million objects that never die. Searching them for cycles, then and
    # again on the way out, would take a quarter of a short repair's time.
    gc.set_threshold(200_000)
    allow_allocator_tuning()
