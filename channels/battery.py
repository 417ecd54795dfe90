"""The battery, and the gate that holds the paper's inequality (1) at every symbol."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from numba import types
from numba.extending import overload
from numpy.typing import NDArray

from .jit import kernel

GATES = ("clip", "mute", "off")
_CLIP, _OFF = GATES.index("clip"), GATES.index("off")

# Amplitudes are rounded down by this factor. It outweighs the rounding of a million sums, so a block
# that needs exactly what is there is never cut.
JUST_UNDER = 1 - 2.0**-33

_PART = 512  # symbols that the charge may pay for at once

Word: TypeAlias = NDArray[np.float64] | NDArray[np.int8]


class Hardware(NamedTuple):
    """The defaults are the paper's: endless and perfect."""

    capacity: float = math.inf  # in energy
    efficiency: float = 1.0  # the share of a surplus that charging stores
    leak: float = 0.0  # the share of the charge that is lost at each symbol
    circuit_power: float = 0.0  # spent at each symbol of a block that is sent

    @property
    def lossless(self) -> bool:
        return self.efficiency == 1 and self.leak == 0 and self.circuit_power == 0

    def kept(self, symbols: int) -> float:
        """The share of a charge that outlasts some symbols."""
        return math.exp(symbols * math.log1p(-self.leak))

    def drain(self, symbols: int) -> float:
        """The steady power that empties one unit of charge in just this many symbols."""
        if self.leak == 0:
            return 1 / symbols
        return self.leak / math.expm1(-symbols * math.log1p(-self.leak))


_PERFECT = Hardware()
_NO_PILOTS = np.zeros(0, np.int8)


class Battery:
    """Holds `charge`, and books where the rest of the energy went. With the gate off it can go into debt.

    At each symbol the charge leaks. Then the harvest pays for the circuit and the symbol directly. What
    is missing comes from the charge, and what is left over is stored, up to the capacity.
    """

    def __init__(self, gate: str, charge: float = 0.0, hardware: Hardware = _PERFECT) -> None:
        self.charge, self.hardware = float(charge), hardware
        self.sent = self.overflowed = self.lost = 0.0
        self.gate, self.perfect = GATES.index(gate), hardware == _PERFECT

    def send(
        self,
        word: Word,
        power: float,
        harvest: float,
        sent: NDArray[np.float64],
        unit: float = 1.0,
        pilots: NDArray[np.int8] = _NO_PILOTS,
    ) -> int:
        """Pass sqrt(power) × (pilots, then unit × word) through the gate into `sent`, harvesting meanwhile.

        Returns the number of symbols that needed more energy than there was.
        """
        amplitude = math.sqrt(power) * JUST_UNDER
        if not self.perfect:
            circuit, count = self.hardware.circuit_power, len(pilots)
            short = self._step(pilots, amplitude, harvest, sent[:count], circuit) if count else 0
            return short + self._step(word, amplitude * unit, harvest, sent[count:], circuit)
        self.charge, energy, short = send_perfectly(
            pilots, word, amplitude, unit, harvest, self.charge, self.gate, sent
        )
        self.sent += energy
        return short

    def idle(self, harvest: float, symbols: int) -> None:
        """Harvest for some symbols, and send nothing."""
        self.steady(0.0, harvest, symbols)

    def steady(self, power: float, harvest: float, symbols: int) -> None:
        """Send symbols that each have exactly this power, which the caller knows to be affordable."""
        capacity, efficiency, leak, circuit = self.hardware
        circuit = circuit if power else 0.0
        if leak:
            self._step(np.ones(symbols), math.sqrt(power) * JUST_UNDER, harvest, np.empty(symbols), circuit)
            return
        surplus = symbols * (harvest - power - circuit)
        stored = efficiency * surplus if surplus > 0 else surplus
        self.sent += symbols * power
        self.lost += symbols * circuit + (surplus - stored)
        self.charge += stored
        if self.charge > capacity:
            self.overflowed += self.charge - capacity
            self.charge = capacity
        elif self.charge < 0 and self.gate != _OFF:  # by rounding
            self.charge = 0.0

    def _step(
        self,
        word: Word,
        amplitude: float,
        harvest: float,
        sent: NDArray[np.float64],
        circuit: float,
    ) -> int:
        capacity, efficiency, leak, _ = self.hardware
        self.charge, energy, overflowed, lost, short = _send_with_losses(
            word, amplitude, harvest, self.charge, self.gate, sent, capacity, efficiency, leak, circuit
        )
        self.sent += energy
        self.overflowed += overflowed
        self.lost += lost
        return short


@kernel
def _cut(x: float, there: float, gate: int) -> float:
    """What the gate sends for a symbol that needs more than is there."""
    if gate == _OFF:
        return x
    return math.copysign(math.sqrt(max(there, 0.0)) * JUST_UNDER, x) if gate == _CLIP else 0.0


@kernel
def send_perfectly(
    pilots: NDArray[np.int8],
    word: Word,
    amplitude: float,
    unit: float,
    harvest: float,
    charge: float,
    gate: int,
    sent: NDArray[np.float64],
) -> tuple[float, float, int]:
    """The perfect battery. Its gain is kept apart, so that a large charge swallows no small sums."""
    if sent.size != pilots.size + word.size:
        raise ValueError("the word does not fit its place in the block")
    books = _send_part(pilots, amplitude, harvest, charge, gate, sent, (0.0, 0.0, 0))
    for start in range(0, word.size, _PART):
        part = word[start : start + _PART]
        books = _send_part(part, amplitude * unit, harvest, charge, gate, sent[pilots.size + start :], books)
    gained, energy, short = books
    return charge + gained, energy, short


def _sum_of_squares(word: Word) -> float:
    """Inside a kernel. Levels add up exactly in any order, so their sum runs in vectors."""
    raise NotImplementedError


@overload(_sum_of_squares, jit_options={"_nrt": False})
def _choose_sum(word):  # type: ignore[no-untyped-def]  # Numba wants one signature on all three
    kind = np.int32 if word.dtype == types.int8 else np.float64

    def add_up(word):  # type: ignore[no-untyped-def]
        total = kind(0)
        for i in range(word.size):
            total = kind(total + kind(kind(word[i]) * kind(word[i])))
        return total

    return add_up


@kernel
def _send_part(
    word: Word,
    amplitude: float,
    harvest: float,
    charge: float,
    gate: int,
    sent: NDArray[np.float64],
    books: tuple[float, float, int],
) -> tuple[float, float, int]:
    gained, energy, short = books
    for i in range(word.size):
        sent[i] = amplitude * word[i]
    needed = amplitude * amplitude * _sum_of_squares(word)
    if needed < (charge + gained) * JUST_UNDER:  # the charge pays for all, so no symbol can be short
        return gained + (word.size * harvest - needed), energy + needed, short
    for i in range(word.size):
        x = sent[i]
        after = gained + (harvest - x * x)
        if after < -charge:
            short += 1
            sent[i] = x = _cut(x, charge + gained + harvest, gate)
            after = gained + (harvest - x * x)
            after = after if gate == _OFF else max(after, -charge)
        gained = after
        energy += x * x
    return gained, energy, short


@kernel
def _send_with_losses(
    word: Word,
    amplitude: float,
    harvest: float,
    charge: float,
    gate: int,
    sent: NDArray[np.float64],
    capacity: float,
    efficiency: float,
    leak: float,
    circuit: float,
) -> tuple[float, float, float, float, int]:
    if sent.size != word.size:
        raise ValueError("the word does not fit its place in the block")
    energy = overflowed = lost = 0.0
    short = 0
    for i in range(word.size):
        leaked = leak * max(charge, 0.0)
        charge -= leaked
        x, spent = amplitude * word[i], circuit
        if amplitude > 0 and x * x + circuit > charge + harvest:
            short += 1
            x = _cut(x, charge + harvest - circuit, gate)
            spent = circuit if gate == _OFF else min(circuit, charge + harvest)  # the circuit comes first
        surplus = harvest - spent - x * x
        stored = min(efficiency * surplus, surplus)
        charge += stored
        overflowed += max(charge - capacity, 0.0)
        charge = min(charge, capacity) if gate == _OFF else max(min(charge, capacity), 0.0)
        lost += leaked + spent + (surplus - stored)
        energy += x * x
        sent[i] = x
    return charge, energy, overflowed, lost, short
