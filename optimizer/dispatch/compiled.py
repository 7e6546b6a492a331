"""How the hot loops are compiled."""

from collections.abc import Callable
from typing import Any

from numba import njit


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """For code that allocates nothing: without reference counting, passing arrays around is free."""
    return njit(cache=True, nogil=True, _nrt=False)(function)  # type: ignore[call-overload]


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """For functions that only compiled code calls. They are folded into their callers."""
    return njit(_nrt=False, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)(function)  # type: ignore[call-overload]
