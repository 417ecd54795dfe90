"""How each estimate is distributed when no symbol is cut: the theory beside the measurements."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from ...codes.protocols import Reals
from ...ladders.ladder import Ladder
from .detector import RungDetector
from .estimators import GENIE, data_variance, pilot_variance, pilot_weight
from .receiver import NEARBY_PHASES

_NORMAL = special.ndtri((np.arange(100) + 0.5) / 100)  # equally likely values of a standard normal


class EstimateLaw(NamedTuple):
    """Of the estimate before it is clipped at 0."""

    bias: float
    mse: float
    below: Callable[[float], float]  # the chance that it falls below a value

    def wrong_codebook(self, detector: RungDetector, rung: int) -> float:
        """The chance that the receiver never tries this rung."""
        low, high = detector.reach(rung)
        return self.below(low) + (1 - self.below(high) if high < math.inf else 0.0)


def estimate_law(estimator: str, power: float, pilots: int, ladder: Ladder, axes: int = 1) -> EstimateLaw:
    """With fading, the power is the received one, and the pilots' mean has two `axes`."""
    return _LAWS[estimator](power, pilots, ladder, axes)


def spread(
    estimator: str, pilots: int, axes: int, ladder: Ladder, chance: float, powers: Reals
) -> tuple[Reals, Reals]:
    """The estimates that the power of each rung, from the lowest, falls below or above with this chance.

    Each estimate is a mean square less its noise, and the root of a mean square is close to normal.
    """
    reach, floor, slack = -float(special.ndtri(chance)), 1.0, np.ones(1)
    if estimator == "pilot":
        floor, deviation = axes / pilots, np.full(len(powers), pilots**-0.5)
    else:
        variance = (4 * powers + 2) / max(pilots, 1)
        if estimator == "aided":
            variance = data_variance(powers, ladder, np.arange(len(powers)))
            variance = 1 / (1 / variance + 1 / pilot_variance(powers, pilots)) if pilots else variance
            # The data's energy may be corrected by the mean energy of another rung.
            means = ladder.mean_energies
            slack = (np.maximum.accumulate(means) / np.minimum.accumulate(means))[: len(powers)]
        deviation = np.sqrt(variance / (powers + 1)) / 2
    low = np.maximum(np.sqrt(powers / slack + floor) - reach * deviation, 0)
    return low**2 - floor, (np.sqrt(powers * slack + floor) + reach * deviation) ** 2 - floor


def effective_snrs(
    power: float, variance: float, limits: tuple[float, float], phase_pilots: int, retries: bool
) -> Reals:
    """Equally likely SNRs of a block that is demapped with an estimate of the channel, and not the true one.

    The estimate of the power is normal with this `variance`, and is held within `limits`. If the phase is
    estimated, it is from `phase_pilots`, and with `retries` the best of the nearby phases counts. The error
    in the complex amplitude then adds to the noise.
    """
    amplitudes = np.sqrt(np.clip(power + math.sqrt(variance) * _NORMAL, *limits))[:, None]
    phases = np.zeros(1)
    if phase_pilots:
        deviation = 1 / math.sqrt(phase_pilots * power)
        offsets = np.array([0.0, *NEARBY_PHASES] if retries else [0.0]) * min(deviation, 0.6)
        phases = np.abs(deviation * _NORMAL[len(_NORMAL) // 2 :, None] + offsets).min(axis=1)
    in_phase = math.sqrt(power) * np.cos(np.minimum(phases, math.pi / 2))
    return np.ravel(in_phase**2 / (1 + (amplitudes - in_phase) ** 2 + power - in_phase**2))


def _pilot_below(value: Reals, power: float, pilots: int, axes: int) -> Reals:
    """The mean of y·s is N(sqrt(Q), 1 / n_p), and the estimate is its square less 1 / n_p."""
    reach, centre = np.sqrt(np.maximum(pilots * value + axes, 0)), math.sqrt(pilots * power + axes - 1)
    if axes == 2 and centre < 8:  # Rice's law, which further out is normal
        return np.asarray(special.chndtr(reach**2, 2, pilots * power))
    return np.asarray(special.ndtr(reach - centre) - special.ndtr(-reach - centre))


def _pilot(power: float, pilots: int, ladder: Ladder, axes: int) -> EstimateLaw:
    return EstimateLaw(
        0.0,
        pilot_variance(power, pilots, axes),
        lambda value: float(_pilot_below(np.array(value), power, pilots, axes)),
    )


def _energy(power: float, pilots: int, ladder: Ladder, axes: int) -> EstimateLaw:
    """The sum of y² is χ² with n_p degrees and noncentrality n_p Q."""
    variance = (4 * power + 2) / pilots

    def below(value: float) -> float:
        if pilots * power > 1e8:  # normal by now, and SciPy's series would not end
            return float(special.ndtr((value - power) / math.sqrt(variance)))
        return float(special.chndtr(pilots * max(value + 1, 0), pilots, pilots * power))

    return EstimateLaw(0.0, variance, below)


def _aided(power: float, pilots: int, ladder: Ladder, axes: int) -> EstimateLaw:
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
        float(chances @ (error**2 + weight**2 * pilot_variance(power, pilots, axes))),
        lambda value: float(
            chances @ _pilot_below(from_data + (value - from_data) / weight, power, pilots, axes)
        ),
    )


def _genie(power: float, pilots: int, ladder: Ladder, axes: int) -> EstimateLaw:
    return EstimateLaw(0.0, 0.0, lambda value: float(power < value))


_LAWS = {"pilot": _pilot, "energy": _energy, "aided": _aided, GENIE: _genie}
