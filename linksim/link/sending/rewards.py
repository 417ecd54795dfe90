"""What a block is expected to deliver at each power, for the policy that plans with it."""

import math

import numpy as np
from scipy import special

from ...channels.fading import Fading
from ...codes.protocols import Reals
from ...ladders.ladder import Ladder
from ...policies.online import Choices, shannon_choices
from ...policies.prior import HarvestPrior, slice_means
from ...theory.bounds import dispersion, shannon
from ..receiving.detector import RungDetector
from ..receiving.estimators import GENIE
from ..receiving.laws import estimate_law
from ..scenario import Scenario
from .rate_table import GainPredictor

_ABOVE_THE_TOP_DB = (0.25, 0.5, 1, 2, 4)
_GAINS = 32  # levels of the gain, in the plan


def delivery(ladder: Ladder, index: int, snr: Reals) -> Reals:
    """The chance that a rung's block arrives at each SNR.

    It starts from the errors measured at the threshold, and falls as steeply as the normal approximation.
    """
    rung = ladder[index]
    efficiency = min(1.0, rung.payload_bits / (ladder.symbols * shannon(rung.power)))
    margin = (shannon(snr) - shannon(rung.power)) * math.sqrt(ladder.symbols / dispersion(rung.power))
    errors = max(rung.block_errors, 0.5) / rung.blocks
    return np.asarray(special.ndtr(margin * max(efficiency, 0.5) - special.ndtri(errors)))


def choices_of(
    scenario: Scenario,
    prior: HarvestPrior,
    fading: Fading | None,
    predictor: GainPredictor,
    detector: RungDetector | None,
    fixed_snr: float | None,
) -> Choices:
    """`detector` is None for `ideal`."""
    ladder = detector.ladder if detector else None
    mean = prior.mean + prior.charge / (prior.blocks * prior.symbols)
    if scenario.csi != "current":
        powers = shannon_choices(mean).powers
        share = 1 if ladder is None else ladder.symbols / scenario.symbols
        rows = [
            predictor.best(row, powers * gain, ladder, fixed_snr)[1]
            for row, gain in enumerate(predictor.known)
        ]
        ripples = np.full(len(powers), float(ladder is not None))
        return Choices(powers, share * np.array(rows), ripples, predictor.known, False, False)
    if detector:
        choices = _ladder_choices(detector, scenario, fixed_snr)
    elif fixed_snr is None:
        choices = shannon_choices(mean * predictor.mean)
    else:
        snr = np.full(1, fixed_snr * (1 + 1e-9))
        choices = Choices(snr, shannon(snr)[None], np.zeros(1), np.ones(1), True, False)
    return choices._replace(gains=np.maximum(slice_means(fading.levels, _GAINS), 1e-9)) if fading else choices


def _ladder_choices(detector: RungDetector, scenario: Scenario, fixed_snr: float | None) -> Choices:
    """A rung's payload, less its errors and the chance that the receiver misses the rung.

    A threshold is the cheapest power of its rung, but has the most errors and is most easily taken for the
    rung below. So the rung's middle is a choice too. A user's estimator is taken to be always right.
    """
    ladder = detector.ladder
    known = isinstance(scenario.estimator, str) and scenario.told != "codebook" and not scenario.reads_header
    estimator = scenario.estimator if known else GENIE
    choices = [(0.0, 0.0, 0.0)]
    for index, rung in enumerate(ladder):
        if fixed_snr not in (None, rung.power):
            continue
        options = [rung.power * (1 + 1e-12)]  # so that no rounding of gQ falls short of the rung
        if scenario.send_at != "rung" and index + 1 < len(ladder) and fixed_snr is None:
            options.append((rung.power + ladder[index + 1].power) / 2)
        elif scenario.send_at != "rung":
            options += [rung.power * 10 ** (db / 10) for db in _ABOVE_THE_TOP_DB]
        for power, arrives in zip(options, delivery(ladder, index, np.array(options)), strict=True):
            law = estimate_law(estimator, power, scenario.pilots, ladder, 1 + scenario.fades)
            missed = law.wrong_codebook(detector, index) if known else 0.0
            reward = rung.payload_bits / scenario.symbols * arrives * (1 - missed)
            if reward > 1.001 * choices[-1][1]:
                choices.append((power, reward, float(rung.order != 2)))
    powers, rewards, ripples = np.array(choices[1:]).reshape(-1, 3).T.copy()
    return Choices(powers, rewards[None], ripples, np.ones(1), True, False)
