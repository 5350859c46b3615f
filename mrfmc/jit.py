"""The two ways in which functions are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing. Without Numba's runtime, passing an array costs no atomic count of references.
_OPTIONS = {"error_model": "numpy", "_nrt": False}


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and keep the machine code on disk."""
    try:
        return cast(Function, njit(function, nogil=True, cache=True, **_OPTIONS))
    except RuntimeError:  # no folder is writable, so compile in every process
        return cast(Function, njit(function, nogil=True, **_OPTIONS))


def inline(function: Function) -> Function:
    """Compile into each caller, so that vectors stay in registers and constant arguments fold."""
    return cast(Function, njit(function, forceinline=True, no_cpython_wrapper=True, **_OPTIONS))
