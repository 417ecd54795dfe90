"""The power policies. Each gives the power Q of the coming block."""

from collections.abc import Callable
from functools import cached_property
from typing import TypeAlias

from .codes.base import Reals
from .offline import offline_powers
from .online import OnlinePlan
from .outlook import Outlook

Policy: TypeAlias = Callable[["State"], float]


class State:
    """What a policy sees before a block. Energies are per symbol of a block: the battery is B / n."""

    def __init__(
        self,
        outlook: Outlook,
        harvests: Reals,
        power_fraction: float,
        save_blocks: int,
        plan: OnlinePlan | None,
    ) -> None:
        self.blocks = len(harvests)  # L
        self.mean = outlook.mean  # of the harvest's law
        self.power_fraction = power_fraction
        self.level = power_fraction * self.mean  # P
        self.save_blocks = save_blocks  # ħ
        self.capacity = outlook.hardware.capacity / outlook.symbols
        self.circuit_power = outlook.hardware.circuit_power
        self.block = -1  # counted from 0
        self.harvest = 0.0  # E
        self.harvested = 0.0  # the sum of E, up to and with this block
        self.battery = 0.0  # B / n
        self.available = (
            0.0  # A = E + B / n, less what leaks and the circuit take: the most that Lemma 1 allows
        )
        self.outages = 0
        self._outlook, self._harvests, self._online_plan = outlook, harvests, plan
        self._drain = outlook.hardware.drain(outlook.symbols)

    def _advance(self, harvest: float, charge: float) -> None:
        self.block += 1
        self.harvest, self.battery, self._charge = harvest, charge / self._outlook.symbols, charge
        self.harvested += harvest
        available = harvest - self.circuit_power + charge * self._drain
        self.available = available if available > 0 else 0.0

    def outage(self) -> float:
        """Count a block that was wanted but cannot be paid for, and give its power: 0."""
        self.outages += 1
        return 0.0

    def _planned(self) -> float:
        return self._offline_plan.item(self.block)

    @cached_property
    def _offline_plan(self) -> Reals:
        return offline_powers(self._harvests, self._outlook.charge / self._outlook.symbols, self.capacity)


def naive(state: State) -> float:
    """Spend each harvest at once."""
    return max(state.harvest - state.circuit_power, 0.0)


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
    return min(max(state._planned() - state.circuit_power, 0.0), state.available)


def apa_learning(state: State) -> float:
    """As apa, but with the mean of the harvest so far in place of the true one."""
    return min(state.power_fraction * state.harvested / (state.block + 1), state.available)


def fixed_fraction(state: State) -> float:
    """Spend a fixed share of what a finite battery would hold (Shaviv and Özgür, 2016)."""
    return state._outlook.fraction * min(state.available, state.capacity)


def optimal(state: State) -> float:
    """The most bits that the family can be expected to deliver, for an i.i.d. harvest."""
    assert state._online_plan is not None
    return min(
        state._online_plan.power(state.blocks - state.block, state.harvest, state._charge), state.available
    )


# The paper's five, and then all.
POLICIES: dict[str, Policy] = {"naive": naive, "sat": sat, "bet": bet, "apa": apa, "opm": opm}
ALL_POLICIES = POLICIES | {"apa-learning": apa_learning, "fixed-fraction": fixed_fraction, "optimal": optimal}
