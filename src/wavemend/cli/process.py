"""Starting and ending a process of our own quickly. A library call does none of this."""

import atexit
import gc
import os
import sys
from contextlib import suppress
from typing import NoReturn

from wavemend.diffusion.allocator import allow_allocator_tuning, keep_thread_heaps

_MANY_MODULES = 100


def tune_process() -> None:
    """Importing torch makes a million objects that never die, so spare them the cycle search."""
    modules = 0

    def freeze_imports(phase: str, _: object) -> None:
        nonlocal modules
        if phase == "start" and len(sys.modules) > modules + _MANY_MODULES:
            modules = len(sys.modules)
            gc.freeze()

    gc.set_threshold(200_000)
    gc.callbacks.append(freeze_imports)
    allow_allocator_tuning()
    keep_thread_heaps()


def exit_quickly(status: int) -> NoReturn:
    """Leave once the exit handlers have run, without taking each module and library apart."""

    @atexit.register  # last, and so it is called first
    def leave() -> None:
        atexit.unregister(leave)
        atexit._run_exitfuncs()
        with suppress(OSError, ValueError, AttributeError):  # Python then exits in its own way.
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(status)

    gc.freeze()
    sys.exit(status)
