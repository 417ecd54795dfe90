"""What stderr shows of long work: progress bars, and a word on why the first start is slow."""

import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from numba.core import event
from tqdm import tqdm


class _CompileNotice(event.Listener):  # type: ignore[misc]
    said = False  # in this process

    def on_start(self, _: Any) -> None:
        if not _CompileNotice.said and sys.stderr is not None:
            _CompileNotice.said = True
            print("linksim: compiling kernels for this processor. Later starts reuse them.", file=sys.stderr)

    def on_end(self, _: Any) -> None:
        pass


def compile_notice() -> AbstractContextManager[Any]:
    return event.install_listener("numba:compile", _CompileNotice())  # type: ignore[no-any-return]


@contextmanager
def progress_bar(total: int, label: str, unit: str, show: bool) -> Iterator["tqdm[Any]"]:
    """It shows only once the work turns out to be long."""
    watched = sys.stderr is not None and sys.stderr.isatty()
    bar = tqdm(
        total=total,
        desc=label,
        unit=f" {unit}",
        unit_scale=total >= 10_000,
        disable=not show,
        leave=False,
        delay=1 if watched else 5,
        mininterval=0.2 if watched else 5,  # a log file needs few lines
        smoothing=0.05,
    )
    with bar, compile_notice() if show else nullcontext():
        yield bar
