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
from ...channels.gate import BatteryState, Word, send_steadily, send_word, store
from ...codes.protocols import Bits, Levels, Reals
from ...kernels.byte_lanes import copy
from ...kernels.jit import bare, shared
from ...kernels.records import Record, Rows, as_rows
from ...kernels.vectors import aligned_empty
from ...ladders.ladder import SILENT
from ...policies.rules import RULES, follow
from ...policies.state import StateRecord
from ..blocks import Block, Sent
from .codewords import CodewordPool
from .rate_table import RateTable, design_snr_of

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
    aims: RateTable | None  # None if each rate is that of the block's own SNR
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
    design_snr: float
    first_sent: int


class Transmitter:
    """Lives for one run. `policy` is the name of a rule, or else is asked before each block.

    Without a `pool` it sends no symbols, and only pays for them as the paper's model does.
    """

    def __init__(
        self,
        policy: str | Callable[[StateRecord], float],
        state: StateRecord,
        battery: Battery,
        radio: Radio,
        pool: CodewordPool | None,
    ) -> None:
        self.state, self._policy = state, policy
        self._radio, self._pool = radio, pool
        memory = _Memory.new(
            rule=RULES.index(policy) if isinstance(policy, str) else _ASK,
            symbols=radio.symbols,
            at_rung=radio.at_rung,
            rounds=radio.rounds,
            drain=battery.hardware.drain(radio.symbols),
        )
        self._records = as_rows(memory), as_rows(state), as_rows(battery.state)
        self._widths = (radio.symbols, pool.payloads.shape[1]) if pool else (0, 0)

    def look(self, blocks: Rows) -> StateRecord:
        """The moment before the first of these, which must be the next to send."""
        memory, state, battery = self._records
        _look(memory[0], state[0], battery[0], blocks[0])
        return self.state

    def send(self, blocks: Rows) -> Sent:
        """Send the next blocks, and fill in their rows. Those whose power is NaN get the policy's."""
        count, (symbols, payload_bytes) = len(blocks), self._widths
        size = count * symbols
        x = (aligned_empty(size, np.float64) if size > symbols else np.empty(size)).reshape(count, symbols)
        sent = Sent(blocks, x, np.empty((count, payload_bytes), np.uint8))
        row, powers, pool, radio = 0, blocks["power"], self._pool, self._radio
        aims = radio.aims and (*radio.aims,)
        while True:
            stock = pool and (
                pool.ladder.thresholds,
                pool.slots,
                pool.words,
                pool.payloads,
                radio.preambles,
            )
            row = _send(self._records, aims, stock, blocks, row, x, sent.payloads)
            if row == count:
                return sent
            if math.isnan(powers[row]):
                powers[row] = self._policy(self.state)  # type: ignore[operator]
            elif pool:
                pool.refill(blocks["rung"].item(row), self._records[1]["block"].item())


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
    memory, state, battery = records[0][0], records[1][0], records[2][0]
    while row < len(blocks):
        block = blocks[row]
        _look(memory, state, battery, block)
        if math.isnan(block.power):
            if memory.rule == _ASK:
                break
            block.power = follow(memory.rule, state)
        block.round = state.pending
        if not block.round:
            memory.design_snr, memory.first_sent = block.known_gain * block.power, state.block
            if aims is not None and block.power > 0:
                memory.design_snr = design_snr_of(*aims, block.known_gain, block.power)
        block.design_snr, block.first_sent = memory.design_snr if block.power > 0 else 0.0, memory.first_sent
        if stock is None:
            _pay(memory, state, battery, block)
        elif not _send_block(memory, battery, block, stock, x[row], payloads[row]):
            break
        if not memory.rounds and block.sent_power > 0:  # without feedback, it can only hope
            state.newest = state.block
        block.battery, block.buffer = battery.charge + battery.buffered, battery.buffered
        memory.sent_blocks += 1
        row += 1
    return row


@bare
def _look(memory: _Memory, state: StateRecord, battery: BatteryState, block: Block) -> None:
    """Bring the moment up to this block, unless it is there already."""
    if state.block < memory.sent_blocks:
        state.block, state.age = memory.sent_blocks, memory.sent_blocks - state.newest
        state.harvest, state.gain, state.planned = block.harvest, block.known_gain, block.planned
        state.harvested += block.harvest
        state.battery = (battery.charge + battery.buffered) / memory.symbols
        memory.inflow = 0.0 if battery.stores_first else block.harvest
        if battery.stores_first:
            store(battery, memory.symbols * block.harvest)
        state.reserve = battery.charge * memory.drain
        if battery.buffer:
            state.reserve += battery.buffered / memory.symbols
        state.available = max(memory.inflow - state.circuit_power + state.reserve, 0.0)


@shared
def _pay(memory: _Memory, state: StateRecord, battery: BatteryState, block: Block) -> None:
    """Every symbol has energy Q. More than Lemma 1 allows is cut back to that, unless the gate is off."""
    if block.design_snr > 0:
        short = block.power > state.available
        block.short_symbols = memory.symbols if short else 0
        block.sent_power = state.available if short and battery.gated else block.power
    send_steadily(battery, block.sent_power, memory.inflow, memory.symbols)


@shared
def _send_block(
    memory: _Memory,
    battery: BatteryState,
    block: Block,
    stock: tuple[Reals, Rows, Word, Bits, Levels],
    x: Reals,
    payload: Bits,
) -> bool:
    """False if the rung's shelf is empty. The last shelf holds the payload that waits for a repeat."""
    thresholds, slots, words, payloads, preambles = stock
    if not block.round:
        memory.rung = len(thresholds) - 1
        while memory.rung != SILENT and thresholds[memory.rung] > block.design_snr:
            memory.rung -= 1
    block.codebook, block.rung = memory.rung, memory.rung if block.power > 0 else SILENT
    slot = slots[len(thresholds) if block.round else block.rung]
    if block.codebook != SILENT:
        if slot.next == slot.stop:
            return False
        copy(payload, 0, payloads[slot.next], 0, slot.payload_bytes)
    if block.rung == SILENT:
        for i in range(len(x)):
            x[i] = 0
        send_steadily(battery, 0.0, memory.inflow, len(x))
        return True
    block.sent_power = thresholds[block.rung] / block.known_gain if memory.at_rung else block.power
    preamble = preambles[block.rung * max(memory.rounds, 1) + block.round if len(preambles) > 1 else 0]
    word = words[slot.next]
    block.short_symbols = send_word(battery, preamble, word, slot.unit, block.sent_power, memory.inflow, x)
    slot.next += 1
    return True
