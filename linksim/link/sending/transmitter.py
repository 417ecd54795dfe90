"""The transmitter: policy, rung, pilots and codeword, and the gate. One block after another.

There is one loop, and it is compiled. It pauses where it needs Python: for the power that a user's policy
chooses, and for more codewords.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ...channels.battery import Battery
from ...channels.gate import Books, Word, send_steadily, send_word, store
from ...codes.protocols import Bits, Levels, Reals
from ...kernels.byte_lanes import copy
from ...kernels.jit import bare, shared
from ...kernels.records import Record, Rows, as_rows
from ...kernels.vectors import aligned_empty
from ...ladders.ladder import SILENT
from ...policies.rules import RULES, follow
from ...policies.state import Moment
from ..blocks import Block, Sent
from .aims import Aims, aim_of
from .supply import Supply

_ASK = -1  # in place of a rule's index


@cache
def pilot_sequence(length: int) -> Reals:
    """±1, from the maximal-length sequence s[i] = s[i - 6] xor s[i - 7], started at all ones."""
    bits = [1] * 7
    while len(bits) < 127:
        bits.append(bits[-6] ^ bits[-7])
    return np.resize(1.0 - 2.0 * np.array(bits), length)


class Radio(NamedTuple):
    """How blocks are sent."""

    symbols: int
    preambles: Levels  # the pilots and the header, for each rung and round. One row if there is no header
    aims: Aims | None  # None if each rate is that of the block's own SNR
    at_rung: bool  # send at the rung's threshold, and keep the rest
    rounds: int  # the most for a payload, or 0 without feedback


class _Memory(Record):
    rule: int
    symbols: int
    at_rung: bool
    rounds: int
    drain: float  # the steady power that one unit of charge pays for, over a block
    sent_blocks: int
    inflow: float  # the harvest that reaches the radio at each symbol of this block
    # Of the last fresh payload
    rung: int
    aim: float
    first_sent: int


class Transmitter:
    """Lives for one run. `policy` is the name of a rule, or else is asked before each block.

    Without a `supply` it sends no symbols, and only pays for them as the paper's model does.
    """

    def __init__(
        self,
        policy: str | Callable[[Moment], float],
        moment: Moment,
        battery: Battery,
        radio: Radio,
        supply: Supply | None,
    ) -> None:
        self.moment, self._policy = moment, policy
        self._radio, self._supply = radio, supply
        memory = _Memory.new(
            rule=RULES.index(policy) if isinstance(policy, str) else _ASK,
            symbols=radio.symbols,
            at_rung=radio.at_rung,
            rounds=radio.rounds,
            drain=battery.hardware.drain(radio.symbols),
        )
        self._records = as_rows(memory), as_rows(moment), as_rows(battery.books)
        self._widths = (radio.symbols, supply.payloads.shape[1]) if supply else (0, 0)

    def look(self, blocks: Rows) -> Moment:
        """The moment before the first of these, which must be the next to send."""
        memory, moment, books = self._records
        _look(memory[0], moment[0], books[0], blocks[0])
        return self.moment

    def send(self, blocks: Rows) -> Sent:
        """Send the next blocks, and fill in their rows. Those whose power is NaN get the policy's."""
        count, (symbols, payload_bytes) = len(blocks), self._widths
        size = count * symbols
        x = (aligned_empty(size, np.float64) if size > symbols else np.empty(size)).reshape(count, symbols)
        sent = Sent(blocks, x, np.empty((count, payload_bytes), np.uint8))
        row, powers, supply, radio = 0, blocks["power"], self._supply, self._radio
        aims = radio.aims and (*radio.aims,)
        while True:
            stock = supply and (
                supply.ladder.thresholds,
                supply.shelves,
                supply.words,
                supply.payloads,
                radio.preambles,
            )
            row = _send(self._records, aims, stock, blocks, row, x, sent.payloads)
            if row == count:
                return sent
            if math.isnan(powers[row]):
                powers[row] = self._policy(self.moment)  # type: ignore[operator]
            elif supply:
                supply.refill(blocks["rung"].item(row), self._records[1]["block"].item())


@bare
def _send(
    records: tuple[Rows, Rows, Rows],
    aims: tuple[Reals, float, tuple[float, float], Reals] | None,
    stock: Any,
    blocks: Rows,
    row: int,
    x: Reals,
    payloads: Bits,
) -> int:
    """Send from `row` on. Returns the first row that is not sent, for want of a power or of a word."""
    memory, moment, books = records[0][0], records[1][0], records[2][0]
    while row < len(blocks):
        block = blocks[row]
        _look(memory, moment, books, block)
        if math.isnan(block.power):
            if memory.rule == _ASK:
                break
            block.power = follow(memory.rule, moment)
        block.round = moment.pending
        if not block.round:
            memory.aim, memory.first_sent = block.known_gain * block.power, moment.block
            if aims is not None and block.power > 0:
                memory.aim = aim_of(*aims, block.known_gain, block.power)
        block.aim, block.first_sent = memory.aim if block.power > 0 else 0.0, memory.first_sent
        if stock is None:
            _pay(memory, moment, books, block)
        elif not _send_block(memory, books, block, stock, x[row], payloads[row]):
            break
        if not memory.rounds and block.sent_power > 0:  # without feedback, it can only hope
            moment.newest = moment.block
        block.battery, block.buffer = books.charge + books.buffered, books.buffered
        memory.sent_blocks += 1
        row += 1
    return row


@bare
def _look(memory: _Memory, moment: Moment, books: Books, block: Block) -> None:
    """Bring the moment up to this block, unless it is there already."""
    if moment.block < memory.sent_blocks:
        moment.block, moment.age = memory.sent_blocks, memory.sent_blocks - moment.newest
        moment.harvest, moment.gain, moment.planned = block.harvest, block.known_gain, block.planned
        moment.harvested += block.harvest
        moment.battery = (books.charge + books.buffered) / memory.symbols
        memory.inflow = 0.0 if books.stores_first else block.harvest
        if books.stores_first:
            store(books, memory.symbols * block.harvest)
        moment.reserve = books.charge * memory.drain
        if books.buffer:
            moment.reserve += books.buffered / memory.symbols
        moment.available = max(memory.inflow - moment.circuit_power + moment.reserve, 0.0)


@shared
def _pay(memory: _Memory, moment: Moment, books: Books, block: Block) -> None:
    """Every symbol has energy Q. More than Lemma 1 allows is cut back to that, unless the gate is off."""
    if block.aim > 0:
        short = block.power > moment.available
        block.short_symbols = memory.symbols if short else 0
        block.sent_power = moment.available if short and books.gated else block.power
    send_steadily(books, block.sent_power, memory.inflow, memory.symbols)


@shared
def _send_block(
    memory: _Memory,
    books: Books,
    block: Block,
    stock: tuple[Reals, Rows, Word, Bits, Levels],
    x: Reals,
    payload: Bits,
) -> bool:
    """False if the rung's shelf is empty. The last shelf holds the payload that waits for a repeat."""
    thresholds, shelves, words, payloads, preambles = stock
    if not block.round:
        memory.rung = len(thresholds) - 1
        while memory.rung != SILENT and thresholds[memory.rung] > block.aim:
            memory.rung -= 1
    block.codebook, block.rung = memory.rung, memory.rung if block.power > 0 else SILENT
    shelf = shelves[len(thresholds) if block.round else block.rung]
    if block.codebook != SILENT:
        if shelf.next == shelf.stop:
            return False
        copy(payload, 0, payloads[shelf.next], 0, shelf.payload_bytes)
    if block.rung == SILENT:
        for i in range(len(x)):
            x[i] = 0
        send_steadily(books, 0.0, memory.inflow, len(x))
        return True
    block.sent_power = thresholds[block.rung] / block.known_gain if memory.at_rung else block.power
    preamble = preambles[block.rung * max(memory.rounds, 1) + block.round if len(preambles) > 1 else 0]
    word = words[shelf.next]
    block.short_symbols = send_word(books, preamble, word, shelf.unit, block.sent_power, memory.inflow, x)
    shelf.next += 1
    return True
