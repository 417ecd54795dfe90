"""Settings that name a law, or give a value for each block in a file or an array."""

import os
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from ...base.errors import InputError, suggest
from ...codes.protocols import Reals


def law_or_series(name: str, value: Any, laws: Sequence[str]) -> str | Reals:
    """The value of the setting `name` as it is kept: a law's name, a file's path, or a read-only array."""
    if isinstance(value, str | os.PathLike):
        text: str = os.fspath(value)
        if text not in laws and not os.path.lexists(text):
            raise InputError(
                f"{name} is {text!r}, but must be one of {', '.join(laws)}, or a file that exists."
                + suggest(text, laws)
            )
        return text
    try:
        series = np.array(value, np.float64)
    except TypeError:
        raise ValueError("not numbers") from None
    series.flags.writeable = False
    return series


def is_sweep(value: Any) -> bool:
    """Whether such a setting has several values. A list of numbers is one series."""
    return isinstance(value, list | tuple) and not any(isinstance(item, Real) for item in value)
