"""Whether kernels have been compiled before."""

import os
from types import ModuleType

from .notices import _SAID as _NOT_KEPT


def awaits_first_compile(module: ModuleType) -> bool:
    """Whether none of the module's kernels is compiled yet, and other starts could reuse them."""
    if os.environ.get(_NOT_KEPT):  # also if the cache cannot be imported
        return False
    from .cache import KernelCache

    kernels = [
        one
        for one in vars(module).values()
        if isinstance(getattr(one, "_cache", None), KernelCache) and one.__module__ == module.__name__
    ]
    return bool(kernels) and not any(
        one.signatures or any(folder.glob(f"{one._cache._name}-{one._cache._source}-*.nbc"))
        for one in kernels
        for folder in one._cache._folders()
    )
