"""What a block is expected to deliver at each power, for the policy that plans with it."""

import math

import numpy as np
from scipy import special

from ..codes.protocols import Reals
from ..ladders.ladder import Ladder
from ..policies.online import Choices
from ..theory.bounds import dispersion, shannon
from .receiving.estimators import GENIE
from .receiving.laws import estimate_law
from .receiving.receiver import Receiver
from .scenario import Scenario

_ABOVE_THE_TOP_DB = (0.25, 0.5, 1, 2, 4)


def delivery(ladder: Ladder, index: int, snr: Reals) -> Reals:
    """The chance that a rung's block arrives at each SNR.

    It starts from the errors measured at the threshold, and falls as steeply as the normal approximation.
    """
    rung = ladder[index]
    efficiency = min(1.0, rung.payload_bits / (ladder.symbols * shannon(rung.power)))
    margin = (shannon(snr) - shannon(rung.power)) * math.sqrt(ladder.symbols / dispersion(rung.power))
    errors = max(rung.block_errors, 0.5) / rung.blocks
    return np.asarray(special.ndtr(margin * max(efficiency, 0.5) - special.ndtri(errors)))


def ladder_choices(receiver: Receiver, scenario: Scenario) -> Choices:
    """A rung's payload, less its errors and the chance that the receiver misses the rung.

    A threshold is the cheapest power of its rung, but has the most errors and is most easily taken for the
    rung below. So the rung's middle is a choice too. A user's estimator is taken to be always right.
    """
    ladder = receiver.ladder
    known = isinstance(scenario.estimator, str) and scenario.told != "codebook"
    estimator = scenario.estimator if known else GENIE
    choices = [(0.0, 0.0, 0.0)]
    for index, rung in enumerate(ladder):
        options = [rung.power]
        if scenario.send_at != "rung" and index + 1 < len(ladder):
            options.append((rung.power + ladder[index + 1].power) / 2)
        elif scenario.send_at != "rung":
            options += [rung.power * 10 ** (db / 10) for db in _ABOVE_THE_TOP_DB]
        for power, arrives in zip(options, delivery(ladder, index, np.array(options)), strict=True):
            missed = estimate_law(estimator, power, scenario.pilots, ladder).wrong_codebook(receiver, index)
            reward = rung.payload_bits / scenario.symbols * arrives * (1 - missed)
            if reward > 1.001 * choices[-1][1]:
                choices.append((power, reward, float(rung.order != 2)))
    powers, rewards, ripples = np.array(choices[1:]).reshape(-1, 3).T.copy()
    return Choices(powers, rewards[None], ripples, np.ones(1), False)
