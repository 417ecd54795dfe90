"""What a block is expected to deliver at each power, for the policy that plans with it."""

import numpy as np

from ..policies.online import Choices
from .receiving.estimators import GENIE
from .receiving.laws import estimate_law
from .receiving.receiver import Receiver
from .scenario import Scenario


def ladder_choices(receiver: Receiver, scenario: Scenario) -> Choices:
    """A rung's payload, less its measured errors and the chance that the receiver misses the rung.

    A threshold is the cheapest power of its rung, but the one most easily taken for the rung below, so
    the rung's middle is a choice too. A user's estimator is taken to be always right.
    """
    ladder = receiver.ladder
    known = isinstance(scenario.estimator, str) and scenario.told != "codebook"
    estimator = scenario.estimator if known else GENIE
    powers: list[float] = []
    rewards: list[float] = []
    for index, rung in enumerate(ladder):
        rate = rung.payload_bits / scenario.symbols * (1 - rung.block_errors / rung.blocks)
        options = [rung.power]
        if scenario.send_at != "rung" and index + 1 < len(ladder):
            options.append((rung.power + ladder[index + 1].power) / 2)
        for power in options:
            law = estimate_law(estimator, power, scenario.pilots, ladder)
            reward = rate * (1 - law.wrong_codebook(receiver, index))
            if reward > 1.002 * (rewards[-1] if rewards else 0):
                powers.append(power)
                rewards.append(reward)
    return Choices(np.array(powers), np.array(rewards), False)
