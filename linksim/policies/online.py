"""The best online policy for an i.i.d. harvest, by dynamic programming.

With t blocks left and a charge B, the most that can be expected is

    V_t(B) = mean over E of the largest, over Q, of reward(Q) + V_{t-1}(the charge that Q leaves).

Here a charge is measured by the steady power that would empty it in one block: B / n if nothing leaks.
"""

import math
from typing import NamedTuple

import numpy as np

from ..channels.battery import Hardware
from ..codes.protocols import Reals
from ..kernels.jit import inline, kernel
from .state import Moment

HORIZON = 2000  # with more blocks left than this, the policy acts as if there were this many
_GRID = 600  # charges, dense near 0


class Choices(NamedTuple):
    """The powers worth sending, rising, and the bits a symbol that each is expected to deliver."""

    powers: Reals
    rewards: Reals
    shannon: bool  # any other power may be sent too, for ½ log2(1 + Q)


def shannon_choices(mean: float) -> Choices:
    """Powers 0.5 dB apart around the mean. Rounding to them costs under 0.0004 bit."""
    powers = mean * 10 ** (np.arange(-50, 51) / 20)
    return Choices(powers, np.log2(1 + powers) / 2, True)


class _Rules(NamedTuple):
    full: float
    efficiency: float
    kept: float
    circuit_power: float
    top: float  # of the grid


class OnlinePlan:
    """`harvests` are equally likely values of E. `charge` is the first, in energy."""

    def __init__(
        self, choices: Choices, harvests: Reals, blocks: int, symbols: int, hardware: Hardware, charge: float
    ) -> None:
        self._choices, self._drain = choices, hardware.drain(symbols)
        full, steps = hardware.capacity * self._drain, min(blocks, HORIZON)
        reach = charge * self._drain + steps * float(harvests.mean()) + 2 * float(harvests.max())
        top = max(min(full + float(harvests.max()), reach), 1e-300)
        self._rules = _Rules(full, hardware.efficiency, hardware.kept(symbols), hardware.circuit_power, top)
        self._values = _solve(choices, self._rules, harvests, steps)

    def power(self, moment: Moment) -> float:
        """The policy `optimal`."""
        future = self._values[min(moment.blocks - moment.block, len(self._values)) - 1]
        best = _best(self._choices, self._rules, future, moment.harvest, moment.charge * self._drain)[1]
        return min(best, moment.available)


@inline
def _charge_at(rules: _Rules, i: int) -> float:
    return rules.top * (i / _GRID) ** 2


@kernel
def _value_at(values: Reals, top: float, charge: float) -> float:
    """Straight lines between the charges of the grid, the last one going on for ever."""
    position = max(charge, 0.0) / top * _GRID**2
    i = int(min(math.sqrt(position), _GRID - 1))
    return values[i] + (values[i + 1] - values[i]) * (position - i * i) / (2 * i + 1)  # type: ignore[no-any-return]


@kernel
def _outlook(rules: _Rules, future: Reals, charge: float, surplus: float) -> float:
    after = rules.kept * (charge + min(rules.efficiency * surplus, surplus))
    return _value_at(future, rules.top, min(after, rules.full))


@kernel
def _best(
    choices: Choices, rules: _Rules, future: Reals, harvest: float, charge: float
) -> tuple[float, float]:
    """The best value, and the power that gives it."""
    best, power = _outlook(rules, future, charge, harvest), 0.0
    free = harvest - rules.circuit_power
    for i in range(len(choices.powers)):
        if choices.powers[i] > free + charge:
            break
        value = choices.rewards[i] + _outlook(rules, future, charge, free - choices.powers[i])
        if value > best:
            best, power = value, choices.powers[i]
    if choices.shannon:
        # The corners: spend everything, just what would overflow, or just the harvest.
        for other in (free + charge, free + charge - rules.full / rules.kept, free):
            if 0 < other <= free + charge:
                value = math.log2(1 + other) / 2 + _outlook(rules, future, charge, free - other)
                if value > best:
                    best, power = value, other
    return best, power


@kernel
def _solve(choices: Choices, rules: _Rules, harvests: Reals, steps: int) -> Reals:
    """V_0 to V_{steps - 1} on the grid."""
    values = np.zeros((steps, _GRID + 1))
    by_total = np.empty(_GRID + 1)
    for left in range(1, steps):
        future = values[left - 1]
        if rules.efficiency == 1:  # then only the sum of charge and harvest matters
            for i in range(_GRID + 1):
                by_total[i] = _best(choices, rules, future, 0.0, _charge_at(rules, i))[0]
        for i in range(_GRID + 1):
            total = 0.0
            for harvest in harvests:
                if rules.efficiency == 1:
                    total += _value_at(by_total, rules.top, _charge_at(rules, i) + harvest)
                else:
                    total += _best(choices, rules, future, harvest, _charge_at(rules, i))[0]
            values[left, i] = total / len(harvests)
    return values
