"""Compiling the recursions that are too slow as Python loops."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from torch import Tensor

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on first use and cache on disk. Sums may be reordered, so that they vectorise."""
    options: dict[str, Any] = {
        "nogil": True,
        "fastmath": {"reassoc", "contract"},
        "error_model": "numpy",
    }
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No folder is writable, as in some containers.
        return cast(Function, numba.njit(**options)(function))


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
