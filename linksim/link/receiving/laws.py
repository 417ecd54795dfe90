"""How each estimate is distributed when no symbol is cut: the theory beside the measurements.

A power here is that of the data symbols as they are received. The true noise variance is 1.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from ...codes.protocols import Reals
from ...ladders.ladder import Ladder
from ...theory.bounds import dispersion, shannon
from ..scenario import Scenario
from .channel_search import FURTHER_TRIES, NEARBY_PHASES, STEP, WIDEST_DEVIATION
from .detector import RungDetector
from .estimators import (
    GENIE,
    ITERATIVE,
    PLAIN,
    USE_THE_DATA,
    Assumptions,
    NoiseEstimate,
    data_variance,
    energy_variance,
    from_decibels,
    pilot_variance,
    pilot_weight,
)

_NORMAL = special.ndtri((np.arange(100) + 0.5) / 100)  # equally likely values of a standard normal
_SHOWS_PHASE = 500  # so many symbols, at an SNR of 1 or more, show the phase through their constellation


class EstimateLaw(NamedTuple):
    """Of the estimate before it is clipped at 0."""

    bias: float
    mse: float
    below: Callable[[float], float]  # the chance that it falls below a value

    def wrong_codebook(self, detector: RungDetector, rung: int) -> float:
        """The chance that the receiver never tries this rung."""
        low, high = detector.reach(rung)
        return self.below(low) + (1 - self.below(high) if high < math.inf else 0.0)


def assumptions_of(settings: Scenario, noise_error_db: float) -> Assumptions:
    """Those of a receiver whose assumed noise variance is so far off. `tracked` is taken to have learned it.

    With `block`, the noise is 1 on average, and has the degrees of freedom of one block's pilots.
    """
    axes, kind = 1 + settings.fades, settings.noise_estimate
    variance = from_decibels(noise_error_db) if kind == "assumed" else 1.0
    noise = NoiseEstimate(variance, settings.pilots - axes if kind == "block" else None)
    return Assumptions(axes, from_decibels(settings.pilot_boost_db), noise)


def named_estimator(settings: Scenario) -> str:
    """The estimator whose law applies. A user's own is taken to be always right.

    With the noise of the same block's pilots, `energy` and `pilot` are the same function of y.
    """
    name = settings.estimator if isinstance(settings.estimator, str) else GENIE
    return "pilot" if name == "energy" and settings.noise_estimate == "block" else name


def estimate_law(
    estimator: str, power: float, pilots: int, ladder: Ladder, assumed: Assumptions = PLAIN
) -> EstimateLaw:
    """For `aided` with the noise of each block, which has no closed form, this is only a normal law."""
    if estimator in USE_THE_DATA and assumed.noise.degrees:
        return normal_law(power, 0.0, estimate_variance(estimator, power, pilots, ladder, assumed))
    return _LAWS[estimator](power, pilots, ladder, assumed)


def normal_law(power: float, bias: float, variance: float) -> EstimateLaw:
    deviation = math.sqrt(max(variance, 1e-300))
    return EstimateLaw(
        bias, variance + bias**2, lambda value: float(special.ndtr((value - power - bias) / deviation))
    )


def estimate_variance(
    estimator: str, power: float, pilots: int, ladder: Ladder, assumed: Assumptions, rung: int | None = None
) -> float:
    """To first order, for any estimator but `pilot`."""
    if estimator not in USE_THE_DATA:
        return 0.0 if estimator == GENIE else energy_variance(power, pilots, assumed.boost)
    variance = float(data_variance(np.array(power), ladder, rung) + assumed.noise.mse)
    return 1 / (1 / variance + 1 / pilot_variance(power, pilots * assumed.boost)) if pilots else variance


def spread(
    estimator: str,
    pilots: int,
    assumed: Assumptions,
    ladder: Ladder,
    chance: float,
    powers: Reals,
    noise: NoiseEstimate,
) -> tuple[Reals, Reals]:
    """The estimates that the power of each rung, from the lowest, falls below or above with this chance.

    This is the receiver's own reckoning, from the `noise` that it works with. Each estimate is a mean square
    less its noise, and the root of a mean square is close to normal.
    """
    variance, degrees, worth = noise.variance, noise.degrees, pilots * assumed.boost
    reach = -special.ndtri(chance) if degrees is None else -special.stdtrit(degrees, chance)

    def limits(floor: Reals, deviation: Reals, slack: Reals | float = 1.0) -> Reals:
        low = np.maximum(np.sqrt(powers / slack + floor) - reach * deviation, 0)
        return np.array([low**2 - floor, (np.sqrt(powers * slack + floor) + reach * deviation) ** 2 - floor])

    def of_mean_square(of_estimate: Reals, floor: Reals, slack: Reals | float = 1.0) -> Reals:
        ends = limits(floor, np.sqrt(of_estimate / (powers + floor)) / 2, slack)
        if degrees is None:
            return ends
        # The noise that was subtracted may itself be too high or too low.
        return np.asarray(
            ends + floor * (degrees / special.chdtri(degrees, [[[chance]], [[1 - chance]]]) - 1)
        )

    def of_pilots() -> Reals:
        return limits(assumed.axes * variance / worth, (worth / variance) ** -0.5)

    if estimator == "pilot":
        ends = of_pilots()
    elif estimator == "energy":
        ends = of_mean_square(
            energy_variance(powers, pilots, assumed.boost, variance), variance / assumed.boost
        )
    else:
        rungs, means = np.arange(len(powers)), ladder.mean_energies
        of_data = data_variance(powers, ladder, rungs, variance)
        # The data's energy may be corrected by the mean energy of another rung.
        slack = (np.maximum.accumulate(means) / np.minimum.accumulate(means))[: len(powers)]
        if pilots and degrees is None:
            of_data = 1 / (1 / of_data + 1 / pilot_variance(powers, worth, 1, variance))
        ends = of_mean_square(of_data, variance, slack)
        if pilots and degrees is not None:  # both parts are skewed, so their limits are weighted as they are
            ends += pilot_weight(powers, pilots, ladder, assumed._replace(noise=noise), rungs) * (
                of_pilots() - ends
            )
    return ends[0], ends[1]


def remaining_phase(
    errors: Reals, power: float, pilots: float, estimator: str, ladder: Ladder | None
) -> Reals:
    """What is left of these errors of the pilots' phase, once `aided` or `iterative` has tried others."""
    if estimator != ITERATIVE:
        offsets = np.array([0.0, *NEARBY_PHASES]) * min(1 / math.sqrt(pilots * power), WIDEST_DEVIATION)
        return np.asarray(np.abs(errors[:, None] + offsets).min(axis=1))
    step = STEP / math.sqrt(1 + power)
    is_shown = ladder and not ladder.is_ensemble and ladder.symbols * min(power, 1) ** 4 >= _SHOWS_PHASE
    searched = math.pi if is_shown else 0.75 * FURTHER_TRIES * step
    errors = np.abs(errors)
    return np.where(errors < searched, np.minimum(errors, step / 3), errors - searched + step / 3)


def effective_snrs(
    power: float,
    variance: float,
    limits: tuple[float, float],
    phase_pilots: float,
    retries: Callable[[Reals], Reals] | bool,
    bias: float = 0.0,
) -> Reals:
    """Equally likely SNRs of a block that is demapped with an estimate of the channel, and not the true one.

    The estimate of the power is normal with this `bias` and `variance`, and is held within `limits`. If the
    phase is estimated, it is from `phase_pilots`, and `retries` may give what further tries leave of its
    error. The error in the complex amplitude then adds to the noise.
    """
    amplitudes = np.sqrt(np.clip(power + bias + math.sqrt(variance) * _NORMAL, *limits))[:, None]
    phases = np.zeros(1)
    if phase_pilots:
        phases = 1 / math.sqrt(phase_pilots * power) * _NORMAL[len(_NORMAL) // 2 :]
        phases = retries(phases) if callable(retries) else phases
    in_phase = math.sqrt(power) * np.cos(np.minimum(phases, math.pi / 2))
    return np.ravel(in_phase**2 / (1 + (amplitudes - in_phase) ** 2 + power - in_phase**2))


def despite_mismatch(snr: Reals, ratio: Reals) -> Reals:
    """The SNR that a block is worth to a demapper, if the noise is `ratio` times what that assumes.

    With too much noise assumed, this is the generalized mutual information of a Gaussian codebook, which
    the LDPC decoder follows within 0.3 dB down to a ratio of 1/3. With too little, its 8-bit messages
    saturate, and it was measured to lose about 0.04 dB times the square of the error in dB.
    """
    timid = np.minimum(ratio, 1)
    information = np.log1p(timid * snr) + timid * (1 + snr) / (1 + timid * snr) - timid
    return np.asarray(np.expm1(information) * 10 ** (-0.4 * np.log10(np.maximum(ratio, 1)) ** 2))


def waterfall_slope(ladder: Ladder, index: int) -> float:
    """Near a rung's threshold, Q⁻¹(BLER) is a straight line in ½ log2(1 + SNR), with about this slope."""
    rung = ladder[index]
    efficiency = min(1.0, rung.payload_bits / (ladder.symbols * shannon(rung.power)))
    return math.sqrt(ladder.symbols / dispersion(rung.power)) * max(efficiency, 0.5)


def _pilot_below(value: Reals, power: float, pilots: float, axes: int, noise: Reals | float) -> Reals:
    """The mean of y·s is N(sqrt(S), 1 / n_p), and the estimate is its square less σ² / n_p."""
    reach, centre = (
        np.sqrt(np.maximum(pilots * value + axes * noise, 0)),
        math.sqrt(pilots * power + axes - 1),
    )
    if axes == 2 and centre < 8:  # Rice's law, which further out is normal
        return np.asarray(special.chndtr(reach**2, 2, pilots * power))
    return np.asarray(special.ndtr(reach - centre) - special.ndtr(-reach - centre))


def _pilot(power: float, pilots: int, ladder: Ladder, assumed: Assumptions) -> EstimateLaw:
    """The residual of the same pilots, from which `block` takes the noise, is independent of their mean."""
    (axes, boost, noise), variances = assumed, assumed.noise.variance
    worth = pilots * boost
    if noise.degrees:
        variances = special.chdtri(noise.degrees, special.ndtr(_NORMAL)) / noise.degrees
    bias = axes * (1 - noise.variance) / worth
    return EstimateLaw(
        bias,
        pilot_variance(power, worth, axes) + bias**2 + (axes / worth) ** 2 * noise.mse,
        lambda value: float(_pilot_below(np.array(value), power, worth, axes, variances).mean()),
    )


def _energy(power: float, pilots: int, ladder: Ladder, assumed: Assumptions) -> EstimateLaw:
    """The sum of y² is χ² with n_p degrees and noncentrality ρ n_p S."""
    boost, noise = assumed.boost, assumed.noise.variance
    normal = normal_law(power, (1 - noise) / boost, energy_variance(power, pilots, boost))
    if pilots * boost * power > 1e8:  # normal by now, and SciPy's series would not end
        return normal

    def below(value: float) -> float:
        return float(special.chndtr(pilots * max(boost * value + noise, 0), pilots, pilots * boost * power))

    return normal._replace(below=below)


def _aided(power: float, pilots: int, ladder: Ladder, assumed: Assumptions) -> EstimateLaw:
    """Exact given the data's energy, whose own law is taken as the gamma law of its first three moments."""
    variance, noise = float(data_variance(np.array(power), ladder)), assumed.noise.variance
    skew = (12 * ladder.symbols * variance - 24 * power - 16) / ladder.symbols**2 / variance**1.5
    shape = 4 / max(skew, 1e-3) ** 2
    offset = (1 - noise) / ladder.mean_energies.item(max(int(ladder.select(np.array(power))), 0))

    def data_below(value: Reals) -> Reals:
        deviations = (value - power - offset) * math.sqrt(shape / variance)
        return np.asarray(special.gammainc(shape, np.maximum(shape + deviations, 0)))

    if pilots == 0:
        return EstimateLaw(offset, variance + offset**2, lambda value: float(data_below(np.array(value))))
    edges = power + offset + math.sqrt(variance) * np.linspace(-8, 10, 1801)
    chances, from_data = np.diff(data_below(edges)), (edges[1:] + edges[:-1]) / 2
    weight, worth = pilot_weight(from_data, pilots, ladder, assumed), pilots * assumed.boost
    error = (1 - weight) * (from_data - power) + weight * assumed.axes * (1 - noise) / worth
    return EstimateLaw(
        float(chances @ error),
        float(chances @ (error**2 + weight**2 * pilot_variance(power, worth, assumed.axes))),
        lambda value: float(
            chances
            @ _pilot_below(from_data + (value - from_data) / weight, power, worth, assumed.axes, noise)
        ),
    )


def _genie(power: float, pilots: int, ladder: Ladder, assumed: Assumptions) -> EstimateLaw:
    return EstimateLaw(0.0, 0.0, lambda value: float(power < value))


_LAWS = {"pilot": _pilot, "energy": _energy, "aided": _aided, ITERATIVE: _aided, GENIE: _genie}
