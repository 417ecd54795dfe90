"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba
from numba.core.registry import CPUDispatcher
from numba.extending import register_jitable

from .cache import KernelCache

F = TypeVar("F", bound=Callable[..., object])


class _Kernel(CPUDispatcher):  # type: ignore[misc]
    """Numba's compiled function, kept in a `KernelCache`."""

    def enable_caching(self) -> None:
        self._cache = KernelCache(self.py_func)


def kernel(function: F, **options: bool) -> F:
    """Compile on first use, cache between starts, and release the GIL.

    There is no fast-math: every processor must round alike, so that a seed gives the same counts.
    """
    if numba.config.DISABLE_JIT:
        return function
    chosen = {"nopython": True, "nogil": True, "error_model": "numpy", **options}
    compiled = _Kernel(function, targetoptions=chosen)
    compiled.enable_caching()
    return cast(F, compiled)


def bare(function: F) -> F:
    """A kernel that makes no array. Numba then counts no references, which is slow in a short loop."""
    return kernel(function, _nrt=False)


def inline(function: F) -> F:
    """Compile into each kernel that calls it."""
    return cast(F, numba.njit(inline="always", error_model="numpy")(function))


def shared(function: F) -> F:
    """A plain Python function that kernels may call too. In them it must make no array."""
    return cast(F, register_jitable(_nrt=False, error_model="numpy")(function))
