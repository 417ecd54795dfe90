"""The transmitter: policy, rung, pilots and codeword, and the gate. One block after another.

There is one loop, and it is compiled. It pauses where it needs Python: for the power that a user's policy
chooses, and for more codewords.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from ...channels.battery import Battery, Books, Word, send_steadily, send_word, store
from ...codes.protocols import Bits, Levels, Reals
from ...kernels.byte_lanes import copy
from ...kernels.jit import bare, shared
from ...kernels.records import Record, Rows
from ...kernels.vectors import aligned_empty
from ...ladders.ladder import SILENT
from ...policies.rules import RULES, follow
from ...policies.state import Moment
from ..blocks import Block, Sent
from .supply import Supply

_ASK = -1  # in place of a rule's index


@cache
def pilot_sequence(length: int) -> Reals:
    """±1, from the maximal-length sequence s[i] = s[i - 6] xor s[i - 7], started at all ones."""
    bits = [1] * 7
    while len(bits) < 127:
        bits.append(bits[-6] ^ bits[-7])
    return np.resize(1.0 - 2.0 * np.array(bits), length)


class _Radio(Record):
    rule: int
    symbols: int
    drain: float  # the steady power that empties one unit of charge in a block
    at_rung: bool
    sent_blocks: int
    inflow: float  # the harvest that reaches the radio at each symbol of this block


class Transmitter:
    """Lives for one run. `policy` is the name of a rule, or else is asked before each block.

    With `at_rung` it sends at the rung's threshold, and keeps the rest. Without a `supply` it sends no
    symbols, and only pays for them as the paper's model does.
    """

    def __init__(
        self,
        policy: str | Callable[[Moment], float],
        moment: Moment,
        battery: Battery,
        symbols: int,
        supply: Supply | None,
        at_rung: bool,
    ) -> None:
        self.moment, self._policy, self._books, self._supply = moment, policy, battery.books, supply
        rule = RULES.index(policy) if isinstance(policy, str) else _ASK
        drain = battery.hardware.drain(symbols)
        self._radio = _Radio.new(rule=rule, symbols=symbols, drain=drain, at_rung=at_rung)
        self._pilots = pilot_sequence(symbols - supply.ladder.symbols if supply else 0).astype(np.int8)
        self._widths = (symbols, supply.payloads.shape[1]) if supply else (0, 0)

    def send(self, blocks: Rows) -> Sent:
        """Send the next blocks, and fill in their rows. Those whose power is NaN get the policy's."""
        count, (symbols, payload_bytes) = len(blocks), self._widths
        x = aligned_empty(count * symbols, np.float64).reshape(count, symbols)
        sent = Sent(blocks, x, np.empty((count, payload_bytes), np.uint8))
        row, powers, supply = 0, blocks["power"], self._supply
        while True:
            stock = supply and (
                (supply.ladder.thresholds, supply.shelves, supply.words, supply.payloads, self._pilots)
            )
            row = _send(self._radio, self.moment, self._books, stock, blocks, row, x, sent.payloads)
            if row == count:
                return sent
            if math.isnan(powers[row]):
                powers[row] = self._policy(self.moment)  # type: ignore[operator]
            elif supply:
                supply.refill(blocks["rung"].item(row), int(self.moment.block))


@bare
def _send(
    radio: _Radio, moment: Moment, books: Books, stock: Any, blocks: Rows, row: int, x: Reals, payloads: Bits
) -> int:
    """Send from `row` on. Returns the first row that is not sent, for want of a power or of a word."""
    while row < len(blocks):
        block = blocks[row]
        _look(radio, moment, books, block)
        if math.isnan(block.power):
            if radio.rule == _ASK:
                break
            block.power = follow(radio.rule, moment)
        if stock is None:
            _pay(radio, moment, books, block)
        elif not _send_block(radio, books, block, stock, x[row], payloads[row]):
            break
        block.battery, block.buffer = books.charge + books.buffered, books.buffered
        radio.sent_blocks += 1
        row += 1
    return row


@shared
def _look(radio: _Radio, moment: Moment, books: Books, block: Block) -> None:
    """Bring the moment up to this block, unless it is there already."""
    if moment.block < radio.sent_blocks:
        moment.block = radio.sent_blocks
        moment.harvest, moment.planned = block.harvest, block.planned
        moment.harvested += block.harvest
        moment.battery = (books.charge + books.buffered) / radio.symbols
        radio.inflow = 0.0 if books.stores_first else block.harvest
        if books.stores_first:
            store(books, radio.symbols * block.harvest)
        moment.reserve = books.charge * radio.drain + books.buffered / radio.symbols
        moment.available = max(radio.inflow - moment.circuit_power + moment.reserve, 0.0)


@shared
def _pay(radio: _Radio, moment: Moment, books: Books, block: Block) -> None:
    """Every symbol has energy Q. More than Lemma 1 allows is cut back to that, unless the gate is off."""
    short = block.power > moment.available
    block.short_symbols = radio.symbols if short else 0
    block.sent_power = moment.available if short and books.gated else block.power
    send_steadily(books, block.sent_power, radio.inflow, radio.symbols)


@shared
def _send_block(
    radio: _Radio,
    books: Books,
    block: Block,
    stock: tuple[Reals, Rows, Word, Bits, Levels],
    x: Reals,
    payload: Bits,
) -> bool:
    """False if the rung's shelf is empty."""
    thresholds, shelves, words, payloads, pilots = stock
    rung = len(thresholds) - 1
    while rung != SILENT and thresholds[rung] > block.power:
        rung -= 1
    block.rung = rung
    if rung == SILENT:
        for i in range(len(x)):
            x[i] = 0
        send_steadily(books, 0.0, radio.inflow, len(x))
        return True
    shelf = shelves[rung]
    if shelf.next == shelf.stop:
        return False
    block.sent_power = thresholds[rung] if radio.at_rung else block.power
    word = words[shelf.next]
    block.short_symbols = send_word(books, pilots, word, shelf.unit, block.sent_power, radio.inflow, x)
    copy(payload, 0, payloads[shelf.next], 0, shelf.payload_bytes)
    shelf.next += 1
    return True
