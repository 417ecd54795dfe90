"""The paper's power policies. Each gives the power Q of the coming block."""

from collections.abc import Callable
from functools import cached_property
from typing import TypeAlias

from .codes.base import Reals


class State:
    """What a policy sees before a block. Energies are per symbol of a block: the battery is B / n."""

    def __init__(self, harvests: Reals, mean: float, level: float, save_blocks: int) -> None:
        self.blocks = len(harvests)  # L
        self.mean = mean  # of the harvest
        self.level = level  # P
        self.save_blocks = save_blocks  # ħ
        self.block = 0  # counted from 0
        self.harvest = 0.0  # E
        self.battery = 0.0  # B / n
        self.outages = 0
        self._harvests = harvests

    @property
    def available(self) -> float:
        """A = E + B / n, the most that Lemma 1 allows."""
        return max(self.harvest + self.battery, 0.0)

    def outage(self) -> float:
        """Count a block that was wanted but cannot be paid for, and give its power: 0."""
        self.outages += 1
        return 0.0

    @cached_property
    def offline_plan(self) -> Reals:
        """The best powers, given the future: the slopes of the lower convex hull of the summed harvest.

        Those are the isotonic regression of the harvest, which takes O(L).
        """
        from scipy.optimize import isotonic_regression  # slow to import, and only opm needs it

        return isotonic_regression(self._harvests).x


Policy: TypeAlias = Callable[[State], float]


def naive(state: State) -> float:
    """Spend each harvest at once."""
    return state.harvest


def sat(state: State) -> float:
    """Save and transmit: stay silent for ħ blocks, then send at P."""
    return 0.0 if state.block < state.save_blocks else bet(state)


def bet(state: State) -> float:
    """Best-effort transmit: send at P whenever the whole block can be paid for."""
    return state.level if state.available >= state.level else state.outage()


def apa(state: State) -> float:
    """Adaptive power allocation: send at P, or else with all there is."""
    return min(state.level, state.available)


def opm(state: State) -> float:
    """Optimal power management, offline. Real codewords cost a little more or less than planned."""
    return min(state.offline_plan.item(state.block), state.available)


POLICIES: dict[str, Policy] = {"naive": naive, "sat": sat, "bet": bet, "apa": apa, "opm": opm}
