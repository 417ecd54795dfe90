"""Progress bars on stderr, which show only once the work turns out to be long."""

import sys
from typing import Any

from tqdm import tqdm


def progress_bar(total: int, label: str, unit: str, show: bool) -> "tqdm[Any]":
    watched = sys.stderr is not None and sys.stderr.isatty()
    return tqdm(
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
