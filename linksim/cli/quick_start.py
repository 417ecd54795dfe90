"""Two savings that a program may make and a library may not. They take a third off a tiny job."""

import gc
from typing import Any

import numba

_TRIED = (0, 61), (0, 68)  # the versions of Numba


def spare_the_collector() -> None:
    """Do not search the libraries for garbage."""
    gc.freeze()
    gc.set_threshold(50_000)


def spare_the_compiler() -> None:
    """Load a cached kernel without setting up Numba's compiler, which does that itself if it is needed."""
    if not _TRIED[0] <= numba.version_info.short <= _TRIED[1]:
        return
    from numba.core.caching import Cache
    from numba.core.runtime import rtsys

    def load_overload(cache: Any, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with cache._guard_against_spurious_io_errors():
            return cache._load_overload(signature, context)

    Cache.load_overload = load_overload
