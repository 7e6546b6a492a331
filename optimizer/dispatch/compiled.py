"""How the hot loops are compiled and cached.

All use of Numba's private names (`_nrt`, `_cache`, `FunctionCache`) is here. Because of them,
pyproject.toml allows only the releases of Numba that were tried.
"""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba import njit
from numba.core.caching import FunctionCache

import labmodel

Function = Callable[..., Any]


def compiled(function: Function) -> Function:
    """For code that allocates nothing: without reference counting, passing arrays around is free."""
    return _cached(function, _nrt=False)


def allocating(function: Function) -> Function:
    """For code that makes arrays. As in NumPy, a division by zero raises nothing."""
    return _cached(function, error_model="numpy")


def helper(function: Function) -> Function:
    """For functions that only compiled code calls. They are folded into their callers."""
    return njit(_nrt=False, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)(function)  # type: ignore[call-overload]


def _cached(function: Function, **options: Any) -> Function:
    dispatcher = njit(nogil=True, **options)(function)
    with suppress(RuntimeError, OSError):  # No folder is writable, so each process compiles for itself.
        dispatcher._cache = _Cache(function)
    return dispatcher


class _Cache(FunctionCache):
    """Numba's own cache watches only the function's file, and fails on a damaged file or a full disk."""

    def __init__(self, function: Function) -> None:
        self._fingerprint = _fingerprint(Path(inspect.getfile(function)).parent)
        # The cache's files are named after the function, so those of other sources are never opened.
        function.__qualname__ += f"_{self._fingerprint}"
        super().__init__(function)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)
            for file in Path(self.cache_path).glob("*.nb[ic]"):
                if self._fingerprint not in file.name:
                    file.unlink()


@cache
def _fingerprint(package: Path) -> str:
    """Compiled code holds the functions and constants that it uses, from its package and from labmodel."""
    sources = [
        Path(__file__),
        *sorted(package.glob("*.py")),
        *sorted(Path(labmodel.__path__[0]).glob("*.py")),
    ]
    return hashlib.sha256(b"\0".join(source.read_bytes() for source in sources)).hexdigest()[:12]
