"""Compiling the recursions that are too slow as Python loops."""

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numpy.typing import NDArray

if TYPE_CHECKING:
    from torch import Tensor

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Function = TypeVar("Function", bound=Callable[..., Any])

# `_QuickCache` leans on Numba's internals, so a version that it was not tried with goes without.
QUICK_VERSIONS = [(0, 68)]


class _QuickCache(FunctionCache):
    """Loads machine code without setting up the compiler, which takes a sixth of a short repair."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


def compiled(function: Function) -> Function:
    """Compile on first use and cache on disk. Sums may be reordered, so that they vectorise."""
    options: dict[str, Any] = {
        "nogil": True,
        "fastmath": {"reassoc", "contract"},
        "error_model": "numpy",
    }
    dispatcher: Any = numba.njit(**options)(function)
    if dispatcher is not function:  # as it is under NUMBA_DISABLE_JIT
        with suppress(RuntimeError):  # No folder is writable, as in some containers.
            if numba.version_info.short in QUICK_VERSIONS:
                dispatcher._cache = _QuickCache(function)
            else:
                dispatcher.enable_caching()
    return cast(Function, dispatcher)


def as_array(tensor: "Tensor") -> Array:
    """The contiguous float64 array that compiled functions take; complex128 if it is complex."""
    dtype: type = np.complex128 if tensor.is_complex() else np.float64
    return np.ascontiguousarray(tensor.detach().cpu().resolve_conj().numpy(), dtype=dtype)


@compiled
def dot(first: Array, second: Array) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total
