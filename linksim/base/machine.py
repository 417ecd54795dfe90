"""What this machine offers."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_limit: ContextVar[int | None] = ContextVar("core_limit", default=None)


def cores() -> int:
    """Those that this process may use: not all under a batch system, or within `core_limit`."""
    present = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(present, _limit.get() or present)


@contextmanager
def core_limit(most: int | None) -> Iterator[None]:
    """Within this block and in this thread, `cores` gives at most this many. None changes nothing."""
    token = _limit.set(min(most, cores()) if most else _limit.get())
    try:
        yield
    finally:
        _limit.reset(token)
