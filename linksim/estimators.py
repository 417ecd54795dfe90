"""Estimates of a block's power, from what was received. None is clipped at 0."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .codes.base import Reals
from .ladders import Ladder

# y (blocks, symbols), the ±1 pilots that open each block, and the ladder; to an estimate for each block.
Estimator: TypeAlias = Callable[[Reals, Reals, Ladder], Reals]


def _mean_product(a: Reals, b: Reals) -> Reals:
    return np.einsum("...i,...i->...", a, b) / a.shape[1]  # type: ignore[no-any-return]


def pilot(y: Reals, pilots: Reals, ladder: Ladder) -> Reals:
    """(mean of y·s)² - 1 / n_p: the paper's Remark 1. Unbiased, of variance 4Q / n_p + 2 / n_p²."""
    return _mean_product(y[:, : len(pilots)], pilots) ** 2 - 1 / len(pilots)


def aided(y: Reals, pilots: Reals, ladder: Ladder) -> Reals:
    """The pilot estimate and the energy of the data symbols, each weighted by the other's variance.

    Over m data symbols, mean y² - 1 has variance (v Q² + 4Q + 2) / m, where v is the variance of x²
    at unit power. So the data leads at low power, and the pilots at high power.
    """
    data = y[:, len(pilots) :]
    from_data = _mean_product(data, data) - 1
    if len(pilots) == 0:
        return from_data
    power = np.maximum(from_data, 0)
    unevenness = ladder.energy_variances[np.maximum(ladder.select(power), 0)]
    data_variance = (unevenness * power**2 + 4 * power + 2) / data.shape[1]
    pilot_variance = 4 * power / len(pilots) + 2 / len(pilots) ** 2
    weight: Reals = data_variance / (data_variance + pilot_variance)
    return from_data + weight * (pilot(y, pilots, ladder) - from_data)


GENIE = "genie"  # told the power, so it is no function of y
ESTIMATORS: dict[str, Estimator] = {"pilot": pilot, "aided": aided}
NEED_PILOTS = ("pilot",)
