"""How each estimate is distributed when no symbol is cut: the theory beside the measurements."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from ...codes.protocols import Reals
from ...ladders.ladder import Ladder
from .estimators import GENIE, data_variance, pilot_variance, pilot_weight
from .receiver import Receiver


class EstimateLaw(NamedTuple):
    """Of the estimate before it is clipped at 0."""

    bias: float
    mse: float
    below: Callable[[float], float]  # the chance that it falls below a value

    def wrong_codebook(self, receiver: Receiver, rung: int) -> float:
        """The chance that the receiver never tries this rung."""
        low, high = receiver.reach(rung)
        return self.below(low) + (1 - self.below(high) if high < math.inf else 0.0)


def estimate_law(estimator: str, power: float, pilots: int, ladder: Ladder) -> EstimateLaw:
    return _LAWS[estimator](power, pilots, ladder)


def _pilot_below(value: Reals, power: float, pilots: int) -> Reals:
    """The mean of y·s is N(sqrt(Q), 1 / n_p), and the estimate is its square less 1 / n_p."""
    reach, centre = np.sqrt(np.maximum(pilots * value + 1, 0)), math.sqrt(pilots * power)
    return np.asarray(special.ndtr(reach - centre) - special.ndtr(-reach - centre))


def _pilot(power: float, pilots: int, ladder: Ladder) -> EstimateLaw:
    return EstimateLaw(
        0.0, pilot_variance(power, pilots), lambda value: float(_pilot_below(np.array(value), power, pilots))
    )


def _energy(power: float, pilots: int, ladder: Ladder) -> EstimateLaw:
    """The sum of y² is χ² with n_p degrees and noncentrality n_p Q."""
    variance = (4 * power + 2) / pilots

    def below(value: float) -> float:
        if pilots * power > 1e8:  # normal by now, and SciPy's series would not end
            return float(special.ndtr((value - power) / math.sqrt(variance)))
        return float(special.chndtr(pilots * max(value + 1, 0), pilots, pilots * power))

    return EstimateLaw(0.0, variance, below)


def _aided(power: float, pilots: int, ladder: Ladder) -> EstimateLaw:
    """Exact given the data's energy, whose own law is taken as the gamma law of its first three moments."""
    variance = float(data_variance(np.array(power), ladder))
    skew = (12 * ladder.symbols * variance - 24 * power - 16) / ladder.symbols**2 / variance**1.5
    shape = 4 / max(skew, 1e-3) ** 2

    def data_below(value: Reals) -> Reals:
        return np.asarray(
            special.gammainc(shape, np.maximum(shape + (value - power) * math.sqrt(shape / variance), 0))
        )

    if pilots == 0:
        return EstimateLaw(0.0, variance, lambda value: float(data_below(np.array(value))))
    edges = power + math.sqrt(variance) * np.linspace(-8, 10, 1801)
    chances, from_data = np.diff(data_below(edges)), (edges[1:] + edges[:-1]) / 2
    weight = pilot_weight(from_data, pilots, ladder)
    error = (1 - weight) * (from_data - power)
    return EstimateLaw(
        float(chances @ error),
        float(chances @ (error**2 + weight**2 * pilot_variance(power, pilots))),
        lambda value: float(chances @ _pilot_below(from_data + (value - from_data) / weight, power, pilots)),
    )


def _genie(power: float, pilots: int, ladder: Ladder) -> EstimateLaw:
    return EstimateLaw(0.0, 0.0, lambda value: float(power < value))


_LAWS = {"pilot": _pilot, "energy": _energy, "aided": _aided, GENIE: _genie}
