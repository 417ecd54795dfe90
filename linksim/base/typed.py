"""Values as people type them: ranges, decibels, and names in any letter case."""

import os
import re
from decimal import Decimal
from typing import Any

from .errors import InputError

_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,3})?)\s*"
_DECIBELS = re.compile(f"{_NUMBER}db\\s*", re.IGNORECASE)
_RANGE = re.compile(f"{_NUMBER}(db)?:(?:{_NUMBER}(db)?:)?{_NUMBER}(db)?\\s*", re.IGNORECASE)


def shown(value: Any) -> str:
    """A value as a message quotes it."""
    text = repr(value) if isinstance(value, str) else " ".join(str(value).split())
    return text if len(text) <= 200 else f"{text[:197]}..."


def expanded(name: str, value: Any, most: int) -> list[Any]:
    """The values of FIRST:STEP:LAST or FIRST:LAST, as in MATLAB. Anything else stands for itself.

    >>> expanded("mean", "0.1:0.1:0.3", 9), expanded("mean", "0:10:20dB", 9)
    (['0.1', '0.2', '0.3'], ['0dB', '10dB', '20dB'])
    """
    if not isinstance(value, str) or not (match := _RANGE.fullmatch(value)):
        return [value]
    first, step, last = (Decimal(text or 1) for text in match.groups()[::2])
    if step == 0 or not 0 <= (steps := (last - first) / step) < most:
        raise InputError(
            f"{name} is {value!r}, but a range is FIRST:STEP:LAST, with a step that leads from the first to "
            f"the last in at most {most:,} values."
        )
    unit = "dB" if any(match.groups()[1::2]) else ""
    return [f"{(first + index * step).normalize():f}{unit}" for index in range(int(steps) + 1)]


def without_unit(name: str, text: str) -> str | float:
    """A power or a mean may be given in dB, and a setting that is in dB may say so.

    >>> without_unit("mean", "20 dB"), without_unit("snr_db", "3dB")
    (100.0, 3.0)
    """
    if match := _DECIBELS.fullmatch(text):
        if name in ("power", "mean"):
            return float(10 ** min(float(match[1]) / 10, 300))
        if name.endswith("_db") or name == "rung_spacing":
            return float(match[1])
    return text


def known_name(text: str, accepts: str) -> str:
    """In lower case, if that is one of the names that a setting accepts, and no file is meant."""
    names = re.findall(r"(?:one of|,|, or) ([a-z][\w-]*)(?=[,;:]|$)", accepts)
    return text.lower() if text.lower() in names and not os.path.isfile(text) else text  # noqa: PTH113
