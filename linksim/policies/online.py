"""The best online policy for an i.i.d. harvest and channel, by dynamic programming.

With t blocks left and a charge B, the most that can be expected is

    V_t(B) = mean over E and g of the largest, over Q, of reward(g Q) + V_{t-1}(the charge that Q leaves).

Here a charge is measured by the steady power that would empty it in one block: B / n if nothing leaks.
"""

import math
from typing import NamedTuple

import numpy as np

from ..channels.battery import Hardware
from ..codes.protocols import Indices, Reals
from ..kernels.jit import bare, kernel, shared
from ..kernels.records import Record
from .state import StateRecord

HORIZON = 2000  # with more blocks left than this, the policy acts as if there were this many
_GRID = 600  # charges, dense near 0
_MOST_CASES = 64  # of harvest and gain together, where the harvest cannot be added to the charge first


class Choices(NamedTuple):
    """The powers worth having at the receiver, rising, and the bits a symbol that each should deliver.

    `gains` are the equally likely values of the gain that the transmitter knows, and `rewards` has a row for
    each. If it is the `current` gain, the rewards have one row, and a power costs 1 / gain times as much.
    """

    powers: Reals
    rewards: Reals
    ripples: Reals  # how much x² swings at each power: from 0 for BPSK, to 1 for Gaussian symbols
    gains: Reals
    current: bool
    shannon: bool  # any other power may be sent too, for ½ log2(1 + gQ)


def shannon_choices(mean: float) -> Choices:
    """Powers 0.5 dB apart around the mean. Rounding to them costs under 0.0004 bit."""
    powers = mean * 10 ** (np.arange(-50, 51) / 20)
    return Choices(powers, np.log2(1 + powers)[None] / 2, np.zeros(len(powers)), np.ones(1), True, True)


class _Rules(Record):
    full: float
    buffer: float
    efficiency: float
    kept: float
    circuit_power: float
    top: float  # of the grid


class OnlinePlan:
    """`harvests` are equally likely values of E. `charge` is the first, in energy."""

    def __init__(
        self, choices: Choices, harvests: Reals, blocks: int, symbols: int, hardware: Hardware, charge: float
    ) -> None:
        drain, steps, buffer = hardware.drain(symbols), min(blocks, HORIZON), hardware.buffer / symbols
        full, self._stores_first = hardware.capacity * drain + buffer, hardware.stores_first
        if hardware.stores_first:
            harvests = harvests * (hardware.efficiency * symbols * drain)
        reach = charge * drain + steps * float(harvests.mean()) + 2 * float(harvests.max())
        top = max(min(full + (0 if hardware.stores_first else float(harvests.max())), reach), 1e-300)
        self._rules = _Rules.new(
            full=full,
            buffer=buffer,
            efficiency=hardware.efficiency,
            kept=hardware.kept(symbols),
            circuit_power=hardware.circuit_power,
            top=top,
        )
        # A buffer evens out the symbols of the powers that it can hold a good part of.
        self._choices = choices._replace(ripples=choices.ripples * (choices.powers > 10 * buffer))
        gains = np.arange(len(choices.gains))
        cases: tuple[Reals, Indices]
        if hardware.efficiency == 1 or hardware.stores_first:  # then only charge + harvest matters
            cases, later = (np.zeros(len(gains)), gains), harvests
        else:
            cases, later = _paired(harvests, len(gains)), np.zeros(1)
        most = full if hardware.stores_first else math.inf
        self._values = _solve(self._choices, self._rules, *cases, later, most, steps)

    def power(self, state: StateRecord) -> float:
        """The policy `optimal`."""
        future, choices = (
            self._values[min(state.blocks - state.block, len(self._values)) - 1],
            self._choices,
        )
        harvest = 0.0 if self._stores_first else state.harvest
        row, gain = 0, state.gain
        if not choices.current:
            row, gain = int(np.abs(np.sqrt(choices.gains) - math.sqrt(gain)).argmin()), 1.0
        if gain == 0:
            return 0.0
        menu = choices.powers, choices.rewards[row], choices.ripples, gain, choices.shannon
        return min(_best(*menu, self._rules, future, harvest, state.reserve)[1], state.available)


def _paired(harvests: Reals, gains: int) -> tuple[Reals, Indices]:
    """Equally likely pairs of a harvest and a gain's index, on a lattice that spreads each over the other."""
    count = max(_MOST_CASES, 4 * gains)
    places = np.arange(count)
    ranks = np.argsort(np.argsort(places * (math.sqrt(5) - 1) / 2 % 1))
    return harvests[places * len(harvests) // count], ranks * gains // count


@shared
def _charge_at(rules: _Rules, i: int) -> float:
    return rules.top * (i / _GRID) ** 2


@shared
def _place(top: float, charge: float) -> tuple[int, float]:
    """On the grid: the charge below, and the share of the way to the next, which may go on for ever."""
    position = max(charge, 0.0) / top * _GRID**2
    i = int(min(math.sqrt(position), _GRID - 1))
    return i, (position - i * i) / (2 * i + 1)


@shared
def _between(values: Reals, i: int, share: float) -> float:
    return values[i] + (values[i + 1] - values[i]) * share  # type: ignore[no-any-return]


@shared
def _after(rules: _Rules, charge: float, surplus: float) -> float:
    """The charge that a steady surplus leaves. The buffer is taken to hold the first of it."""
    lossy = max(surplus - max(rules.buffer - charge, 0.0), 0.0)
    return min(rules.kept * (charge + surplus - (1 - rules.efficiency) * lossy), rules.full)


@bare
def _swing(free: float, power: float) -> float:
    """How much more passes through the battery at each symbol if x is Gaussian, and not steady."""
    if free <= 0:
        return 0.0
    ratio = math.sqrt(free / power)
    spare = (free - power) * math.erf(ratio / math.sqrt(2))
    return (
        spare + power * ratio * math.sqrt(2 / math.pi) * math.exp(-ratio * ratio / 2) - max(free - power, 0.0)
    )


@bare
def _cost(rules: _Rules, power: float, ripple: float, free: float) -> float:
    """Of a power, with what charging loses between a word's weak symbols and its strong ones."""
    return (
        power + (1 - rules.efficiency) * ripple * _swing(free, power)
        if ripple and rules.efficiency < 1
        else power
    )


@bare
def _best(
    powers: Reals,
    rewards: Reals,
    ripples: Reals,
    gain: float,
    shannon: bool,
    rules: _Rules,
    future: Reals,
    harvest: float,
    charge: float,
    costs: Reals | None = None,
) -> tuple[float, float, float]:
    """The best reward, the power that gives it, and the charge that it leaves."""
    reward, power, left = 0.0, 0.0, _after(rules, charge, harvest)
    best, free = _between(future, *_place(rules.top, left)), harvest - rules.circuit_power
    for i in range(len(powers)):
        if powers[i] > (free + charge) * gain:
            break
        cost = _cost(rules, powers[i] / gain, ripples[i], free) if costs is None else costs[i]
        after = _after(rules, charge, free - cost)
        value = rewards[i] + _between(future, *_place(rules.top, after))
        if value > best and cost <= free + charge:
            best, reward, power, left = value, rewards[i], powers[i] / gain, after
    if shannon:
        # The corners: spend everything, just what would overflow, or just the harvest.
        for other in (free + charge, free + charge - rules.full / rules.kept, free):
            if 0 < other <= free + charge:
                rate, after = math.log2(1 + gain * other) / 2, _after(rules, charge, free - other)
                value = rate + _between(future, *_place(rules.top, after))
                if value > best:
                    best, reward, power, left = value, rate, other, after
    return reward, power, left


@kernel
def _solve(
    choices: Choices, rules: _Rules, harvests: Reals, gains: Indices, later: Reals, most: float, steps: int
) -> Reals:
    """V_0 to V_{steps - 1} on the grid.

    A case is one of `harvests` with its index in `gains`. Each of `later` is added to the charge before
    that, up to `most`. With many cases, the choices change slowly once many blocks are left, so they are
    made afresh only when that number has grown by a quarter, and are valued at every step.
    """
    cases, powers = len(harvests), choices.powers
    values, decided = np.zeros((steps, _GRID + 1)), np.empty(_GRID + 1)
    rewards, shares = np.empty((_GRID + 1, cases)), np.empty((_GRID + 1, cases))
    below, costs, chosen_at = np.empty((_GRID + 1, cases), np.int64), np.empty(len(powers)), 0
    for left in range(1, steps):
        future = values[left - 1]
        if cases == 1 or left >= 1.25 * chosen_at:
            chosen_at = left
            for case in range(cases):
                row, gain, harvest = 0, choices.gains[gains[case]], harvests[case]
                if not choices.current:
                    row, gain = gains[case], 1.0
                for i in range(len(powers)):
                    costs[i] = _cost(
                        rules, powers[i] / gain, choices.ripples[i], harvest - rules.circuit_power
                    )
                menu = powers, choices.rewards[row], choices.ripples, gain, choices.shannon
                for i in range(_GRID + 1):
                    rewards[i, case], _, after = _best(
                        *menu, rules, future, harvest, _charge_at(rules, i), costs
                    )
                    below[i, case], shares[i, case] = _place(rules.top, after)
        for i in range(_GRID + 1):
            total = 0.0
            for case in range(cases):
                total += rewards[i, case] + _between(future, below[i, case], shares[i, case])
            decided[i] = total / cases
        for i in range(_GRID + 1):
            total = 0.0
            for harvest in later:
                total += _between(decided, *_place(rules.top, min(_charge_at(rules, i) + harvest, most)))
            values[left, i] = total / len(later)
    return values
