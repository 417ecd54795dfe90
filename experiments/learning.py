"""Learn a power policy by Q-learning, and set it beside apa and optimal. It needs the extra `gym`.

python experiments/learning.py [--quick]

The agent knows nothing of the harvest or the battery. It picks a share of the available power. It is trained
on one seed, in a vector environment, and judged on another.
"""

from typing import Any

import numpy as np
from common import Experiment

import linksim

SCENARIO = linksim.Scenario(family="ideal", harvest="bernoulli", probability=0.2, mean=4, capacity=20)
TRAINING_SEED, JUDGING_SEED, COPIES = 1, 0, 50
EDGES = np.linspace(0, 40**0.5, 31)[1:-1] ** 2  # between the levels of the available power
SHARES = np.array([0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.7, 1])
DISCOUNT = 0.97


def level(observations: Any) -> Any:
    return EDGES.searchsorted(observations[..., 2])


def learn(environment: Any, episodes: int) -> Any:
    """The share to spend at each level. Half its steps explore, and it replays all that it has seen."""
    rng, values = np.random.default_rng(0), np.zeros((len(EDGES) + 1, len(SHARES)))
    rewards, moves = np.zeros_like(values), np.zeros((*values.shape, len(values)))
    for _ in range(episodes):
        observations, _ = environment.reset()
        while True:
            here, explores = level(observations), rng.random(COPIES) < 0.5
            choices = np.where(explores, rng.integers(len(SHARES), size=COPIES), values[here].argmax(axis=1))
            observations, reward, ended, _, _ = environment.step(SHARES[choices] * observations[:, 2])
            if ended.all():
                break
            np.add.at(rewards, (here, choices), reward)
            np.add.at(moves, (here, choices, level(observations)), 1)
        for _ in range(100):
            values = (rewards + DISCOUNT * moves @ values.max(axis=1)) / moves.sum(axis=2).clip(1)
    return SHARES[values.argmax(axis=1)]


def compare(study: Experiment) -> None:
    environment = linksim.environment(SCENARIO.replace(seed=TRAINING_SEED), copies=COPIES)
    shares = learn(environment, study.size(40, 1))
    learned = environment.policy(lambda seen: shares[level(seen)] * seen[2], name="learned")
    judged = SCENARIO.replace(seed=JUDGING_SEED, runs=study.size(200, 2))
    results = linksim.run_all(judged.replace(policy=policy) for policy in ("apa", learned, "optimal"))
    for result in results:
        share = result.goodput / results[-1].goodput
        print(f"{result.settings['policy']:<8} {result.goodput:.4f}, {share:.1%} of optimal")


if __name__ == "__main__":
    Experiment(__doc__).run(compare)
