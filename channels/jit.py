"""How this package's kernels are compiled. It shares no code with `codes`, which has its own."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., object])


def kernel(function: F) -> F:
    """Compile on first use, cache between starts, and release the GIL.

    No kernel here makes an array, so Numba need not count references, which is slow in a short loop.
    """
    return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy", _nrt=False)(function))
