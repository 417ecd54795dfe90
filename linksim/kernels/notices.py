"""Telling the user that compiled kernels are not kept between starts."""

import os
import sys

import numba

_SAID = "LINKSIM_KERNELS_NOT_KEPT"
_TESTED_NUMBA = "0.68"


def say_not_kept(where: str, remedy: str) -> None:
    """Say it once, and not as a warning, which a filter could raise inside the compiler.

    Workers inherit the mark in the environment, so they do not say it again.
    """
    if sys.stderr is not None and not os.environ.get(_SAID):
        os.environ[_SAID] = "1"
        print(
            f"linksim: cannot keep its compiled kernels {where}, so each start compiles them again. {remedy}",
            file=sys.stderr,
        )


def say_numba_changed(error: Exception) -> None:
    """The cache rests on private parts of Numba, and `error` came from one of them."""
    say_not_kept(
        f"with Numba {numba.__version__} ({type(error).__name__}: {error})",
        f"The results are the same. Upgrade linksim, or install Numba {_TESTED_NUMBA}.",
    )
