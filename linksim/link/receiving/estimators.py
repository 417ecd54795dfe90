"""Estimates of a block's power, from what was received. None is clipped at 0."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from ...codes.protocols import Indices, Reals
from ...kernels.double_lanes import energies
from ...ladders.ladder import Ladder
from ...theory.bounds import Power

# y (blocks, symbols), the ±1 pilots that open each block, and the ladder; to an estimate for each block.
Estimator: TypeAlias = Callable[[Reals, Reals, Ladder], Reals]


def _mean_product(a: Reals, b: Reals) -> Reals:
    return np.einsum("...i,...i->...", a, b) / a.shape[1]  # type: ignore[no-any-return]


def pilot(y: Reals, pilots: Reals, ladder: Ladder, axes: int = 1) -> Reals:
    """(mean of y·s)² - 1 / n_p: the paper's Remark 1. Unbiased, of variance 4Q / n_p + 2 / n_p².

    If y was turned back by the pilots' own phase, that mean holds the noise of two `axes`.
    """
    return _mean_product(y[:, : len(pilots)], pilots) ** 2 - axes / len(pilots)


def energy(y: Reals, pilots: Reals, ladder: Ladder) -> Reals:
    """Mean of y² over the pilots - 1, which needs not know them. Unbiased, of variance (4Q + 2) / n_p."""
    return _mean_product(y[:, : len(pilots)], y[:, : len(pilots)]) - 1


def aided(y: Reals, pilots: Reals, ladder: Ladder, axes: int = 1) -> Reals:
    """The pilot estimate and the energy of the data symbols, each weighted by the other's variance."""
    from_data: Reals = energies(y, len(pilots)) / (y.shape[1] - len(pilots)) - 1
    from_data = from_data / mean_energy(from_data, ladder)
    if len(pilots) == 0:
        return from_data
    return from_data + pilot_weight(from_data, len(pilots), ladder) * (
        pilot(y, pilots, ladder, axes) - from_data
    )


def mean_energy(from_data: Reals, ladder: Ladder) -> Reals:
    """Of the words at power 1, on the rung to which this mean x² points."""
    if ladder.at_full_power:
        return ladder.mean_energies[:1]
    least = np.maximum.accumulate(ladder.thresholds * ladder.mean_energies)
    return ladder.mean_energies[np.maximum(least.searchsorted(from_data, "right") - 1, 0)]


def pilot_variance(power: Power, pilots: int, axes: int = 1) -> Power:
    return 4 * power / pilots + 2 * axes / pilots**2


def data_variance(power: Reals, ladder: Ladder, rung: Indices | None = None) -> Reals:
    """Of the estimate from m data symbols: (v Q² + 4eQ + 2) / m e², with the code's v and e.

    They are its `energy_variance` and `mean_energy`.
    """
    rung = np.maximum(ladder.select(power), 0) if rung is None else rung
    unevenness, mean = ladder.energy_variances[rung], ladder.mean_energies[rung]
    return (unevenness * power**2 + 4 * mean * power + 2) / (ladder.symbols * mean**2)


def pilot_weight(from_data: Reals, pilots: int, ladder: Ladder) -> Reals:
    """Small at low power. At high power it grows, unless all codewords have the same energy."""
    power = np.maximum(from_data, 0)
    variance = data_variance(power, ladder)
    return variance / (variance + pilot_variance(power, pilots))


GENIE = "genie"  # told the power, so it is no function of y
ESTIMATORS: dict[str, Estimator] = {"pilot": pilot, "energy": energy, "aided": aided}
ON_TWO_AXES = ESTIMATORS | {"pilot": partial(pilot, axes=2), "aided": partial(aided, axes=2)}  # with fading
NEED_PILOTS = ("pilot", "energy")
