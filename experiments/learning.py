"""Learn a power policy by Q-learning, and set it beside apa and optimal. It needs the extra `gym`.

python experiments/learning.py [--quick]

The agent knows nothing of the harvest or the battery. It picks a share of the available power.
"""

from typing import Any

import numpy as np
from common import Experiment

import linksim

SCENARIO = linksim.Scenario(family="ideal", harvest="bernoulli", probability=0.2, mean=4, capacity=20)
EDGES = np.linspace(0, 40**0.5, 31)[1:-1] ** 2  # between the levels of the available power
SHARES = np.array([0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.7, 1])
DISCOUNT = 0.97


def level(observation: Any) -> int:
    return int(EDGES.searchsorted(observation[2]))


def learn(episodes: int) -> Any:
    """The share to spend at each level. Half its steps explore, and it replays all that it has seen."""
    environment, rng = linksim.environment(SCENARIO.replace(seed=1)), np.random.default_rng(0)
    values = np.zeros((len(EDGES) + 1, len(SHARES)))
    rewards, moves = np.zeros_like(values), np.zeros((*values.shape, len(values)))
    for _ in range(episodes):
        (observation, _), ended = environment.reset(), False
        while not ended:
            here = level(observation)
            choice = rng.integers(len(SHARES)) if rng.random() < 0.5 else values[here].argmax()
            observation, reward, ended, _, _ = environment.step(SHARES[choice] * observation[2:3])
            if not ended:
                rewards[here, choice] += reward
                moves[here, choice, level(observation)] += 1
        for _ in range(5):
            values = (rewards + DISCOUNT * moves @ values.max(axis=1)) / moves.sum(axis=2).clip(1)
    return SHARES[values.argmax(axis=1)]


def compare(study: Experiment) -> None:
    shares = learn(study.size(2000, 3))

    def learned(state: linksim.State) -> float:
        return float(shares[level(state.observation)] * state.available)

    runs = study.size(200, 2)
    results = linksim.run_all(
        SCENARIO.replace(policy=policy, runs=runs) for policy in ("apa", learned, "optimal")
    )
    for result in results:
        share = result.goodput / results[-1].goodput
        print(f"{result.settings['policy']:<8} {result.goodput:.4f}, {share:.1%} of optimal")


if __name__ == "__main__":
    Experiment(__doc__).run(compare)
