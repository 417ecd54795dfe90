"""Fitting a power law, as of the gap to capacity against the block length."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

FEWEST_POINTS = 3  # through two, any line fits


class Exponent(NamedTuple):
    """With its 95% interval."""

    value: float
    low: float
    high: float


def fit_exponent(x: Sequence[float], y: Sequence[float], half_widths: Sequence[float] | None) -> Exponent:
    """The least-squares slope of ln y against ln x. `half_widths` are those of the 95% intervals of y.

    The standard error is the larger of two: that which the points' own intervals give, and that which their
    scatter about the line gives. So a curve that is not quite a power law gets a wider interval. Without
    `half_widths` there is only the scatter, and the interval is Student's.

    >>> [round(end, 2) for end in fit_exponent([1, 100, 10_000], [1, 0.1, 0.01], [0.2, 0.02, 0.002])]
    [-0.5, -0.53, -0.47]
    """
    logs_x, logs_y = (np.log(values) - np.log(values).mean() for values in (x, y))
    leverage, freedom = logs_x / (logs_x @ logs_x), len(x) - 2
    slope = float(leverage @ logs_y)
    scatter = math.sqrt(np.sum((logs_y - slope * logs_x) ** 2) / freedom * (leverage @ leverage))
    if half_widths is None:
        reach = float(special.stdtrit(freedom, 0.975)) * scatter
    else:
        sampling = float(np.linalg.norm(leverage * np.divide(half_widths, y)))
        reach = max(sampling, float(special.ndtri(0.975)) * scatter)
    return Exponent(slope, slope - reach, slope + reach)
