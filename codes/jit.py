"""The one way in which the kernels of this package are compiled."""

import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from types import ModuleType
from typing import TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., object])


def _digest(paths: Iterable[Path]) -> str:
    return f"{zlib.crc32(b''.join(path.read_bytes() for path in sorted(paths))):08x}"


# Numba's cache sees only a kernel's own file change. So the name under which a kernel is cached holds a
# digest of this package.
_SHARED = _digest(Path(__file__).parent.glob("*.py"))


def draws_on(*modules: ModuleType) -> Callable[[F], F]:
    """For a kernel that takes code from outside this package."""

    def mark(function: F) -> F:
        function.__qualname__ += "_" + _digest(Path(str(module.__file__)) for module in modules)
        return function

    return mark


def kernel(function: F, **options: bool) -> F:
    """Compile on first use, cache between starts, and release the GIL.

    There is no fast-math: every processor must round alike, so that a seed gives the same counts.
    """
    function.__qualname__ += "_" + _SHARED
    return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function))


def bare(function: F) -> F:
    """A kernel that makes no array. Numba then counts no references, which is slow in a short loop."""
    return kernel(function, _nrt=False)


def inline(function: F) -> F:
    """Compile into each kernel that calls it."""
    return cast(F, numba.njit(inline="always", error_model="numpy")(function))
