"""The one way in which the kernels of this package are compiled."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., object])


def kernel(function: F) -> F:
    """Compile on first use, cache between starts, and release the GIL.

    There is no fast-math: every processor must round alike, so that a seed gives the same counts.
    """
    return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def inline(function: F) -> F:
    """Compile into each kernel that calls it."""
    return cast(F, numba.njit(inline="always", error_model="numpy")(function))
