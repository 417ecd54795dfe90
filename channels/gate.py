"""The gate, which holds energy causality, the paper's inequality (1), at every symbol."""

import math
from typing import Any, TypeAlias

import numpy as np
from numba import types
from numba.extending import overload
from numpy.typing import NDArray

from ..kernels.jit import bare, shared
from ..kernels.records import Record
from .stretches import STRETCH, stretch_sums

# Amplitudes are rounded down by this factor. It outweighs the rounding of a million sums, so a block
# that needs exactly what is there is never cut.
JUST_UNDER = 1 - 2.0**-33

_PART = 512  # symbols that the charge may pay for at once

Word: TypeAlias = NDArray[np.float64] | NDArray[np.int8]


class Books(Record):
    """A battery as the kernels hold it: its `Hardware`, its gate, and where the energy is."""

    capacity: float
    efficiency: float
    leak: float
    circuit_power: float
    buffer: float
    stores_first: bool
    perfect: bool
    gated: bool
    clips: bool
    charge: float
    buffered: float
    sent: float
    overflowed: float
    lost: float


@bare
def send_word(
    books: Books,
    pilots: NDArray[np.int8],
    word: Word,
    unit: float,
    power: float,
    harvest: float,
    sent: NDArray[np.float64],
) -> int:
    """Pass sqrt(power) × (pilots, then unit × word) through the gate into `sent`, harvesting meanwhile.

    Returns the number of symbols that needed more energy than there was.
    """
    if sent.size != pilots.size + word.size:
        raise ValueError("the word does not fit its place in the block")
    amplitude = math.sqrt(power) * JUST_UNDER
    if not books.perfect:
        for i in range(pilots.size):
            sent[i] = amplitude * pilots[i]
        data = sent[pilots.size :]
        for i in range(word.size):
            data[i] = amplitude * unit * word[i]
        short = 0
        for start in range(0, sent.size, STRETCH):
            stretch = sent[start : start + STRETCH]
            if not (power > 0 and stretch.size == STRETCH and _send_at_once(books, stretch, harvest)):
                short += send_with_losses(books, stretch, 0.0, stretch.size, None, harvest, power > 0)
        return short
    # The block's gain is kept apart, so that a large charge swallows no small sums.
    sums = _send_part(books, pilots, amplitude, harvest, sent, (0.0, 0.0, 0))
    for start in range(0, word.size, _PART):
        part = word[start : start + _PART]
        sums = _send_part(books, part, amplitude * unit, harvest, sent[pilots.size + start :], sums)
    gained, energy, short = sums
    books.charge += gained
    books.sent += energy
    return short


@bare
def send_each(
    books: Books, pilots: Any, words: Any, power: float, harvest: float, sent: Any, shorts: NDArray[np.int64]
) -> None:
    charge, buffered = books.charge, books.buffered
    for row in range(len(words)):
        books.charge, books.buffered = charge, buffered
        shorts[row] = send_word(books, pilots, words[row], 1.0, power, harvest, sent[row])


@bare
def send_steadily(books: Books, power: float, harvest: float, symbols: int) -> None:
    """Send symbols that each have exactly this power, which the caller knows to be affordable."""
    if books.leak:
        send_with_losses(books, None, math.sqrt(power) * JUST_UNDER, symbols, None, harvest, power > 0)
        return
    circuit = books.circuit_power if power else 0.0
    surplus = symbols * (harvest - power - circuit)
    buffered = min(max(books.buffered + surplus, 0.0), books.buffer)
    books.sent += symbols * power
    books.lost += symbols * circuit
    store(books, surplus - (buffered - books.buffered))
    books.buffered = buffered


@shared
def store(books: Books, surplus: float) -> None:
    """Charge the battery with some energy at once, or take it out if that is negative."""
    stored = books.efficiency * surplus if surplus > 0 else surplus
    books.lost += surplus - stored
    books.charge += stored
    if books.charge > books.capacity:
        books.overflowed += books.charge - books.capacity
        books.charge = books.capacity
    elif books.charge < 0 and books.gated:  # by rounding
        books.charge = 0.0


@shared
def _cut(books: Books, x: float, there: float) -> float:
    """What the gate sends for a symbol that needs more than is there."""
    if not books.gated:
        return x
    return math.copysign(math.sqrt(max(there, 0.0)) * JUST_UNDER, x) if books.clips else 0.0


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


@bare
def _send_part(
    books: Books,
    word: Word,
    amplitude: float,
    harvest: float,
    sent: NDArray[np.float64],
    sums: tuple[float, float, int],
) -> tuple[float, float, int]:
    """The perfect battery. `sums` are the block's gain, its energy and its short symbols so far."""
    gained, energy, short = sums
    charge = books.charge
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
            sent[i] = x = _cut(books, x, charge + gained + harvest)
            after = gained + (harvest - x * x)
            after = max(after, -charge) if books.gated else after
        gained = after
        energy += x * x
    return gained, energy, short


@bare
def _send_at_once(books: Books, x: NDArray[np.float64], harvest: float) -> bool:
    """Book a stretch as `send_with_losses` would, if no store can run empty or full in it."""
    free = harvest - books.circuit_power
    energy, gain, added = stretch_sums(x, free, books.efficiency, 1 - books.leak)
    surplus, left = STRETCH * free - energy, books.charge * (1 - books.leak) ** STRETCH
    need = (gain - surplus) / JUST_UNDER
    if books.buffer:  # then it must take and give all
        if books.charge < 0 or need >= books.buffered or books.buffered + gain >= books.buffer:
            return False
        books.buffered += surplus
        surplus = added = 0.0
    elif need >= left or books.charge + books.efficiency * gain >= books.capacity:
        return False
    if books.leak or books.efficiency < 1:  # else it is only rounding
        books.lost += (books.charge - left) + (surplus - added)
    books.lost += STRETCH * books.circuit_power
    books.sent += energy
    books.charge = left + added
    return True


@bare
def send_with_losses(
    books: Books,
    sent: NDArray[np.float64] | None,
    steady: float,
    symbols: int,
    harvests: NDArray[np.float64] | None,
    harvest: float,
    is_on: bool,
) -> int:
    """Gate `sent` in place, or without it as many symbols of the amplitude `steady`.

    Each symbol brings its entry of `harvests`, or without them `harvest`.
    """
    charge, capacity, efficiency, leak = books.charge, books.capacity, books.efficiency, books.leak
    circuit, gated = books.circuit_power if is_on else 0.0, books.gated
    buffered, buffer = books.buffered, books.buffer
    energy = overflowed = lost = 0.0
    short = 0
    for i in range(symbols):
        harvest = harvest if harvests is None else harvests[i]
        leaked = leak * max(charge, 0.0)
        charge -= leaked
        x, spent = steady if sent is None else sent[i], circuit
        there = charge + harvest + buffered
        if is_on and x * x + circuit > there:
            short += 1
            x = _cut(books, x, there - circuit)
            spent = min(circuit, there) if gated else circuit  # the circuit comes first
            if sent is not None:
                sent[i] = x
        surplus = harvest - spent - x * x
        if buffer:
            before, buffered = buffered, min(max(buffered + surplus, 0.0), buffer)
            surplus -= buffered - before
        stored = min(efficiency * surplus, surplus)
        charge += stored
        overflowed += max(charge - capacity, 0.0)
        charge = max(min(charge, capacity), 0.0) if gated else min(charge, capacity)
        lost += leaked + spent + (surplus - stored)
        energy += x * x
    books.charge, books.buffered = charge, buffered
    books.sent += energy
    books.overflowed += overflowed
    books.lost += lost
    return short
