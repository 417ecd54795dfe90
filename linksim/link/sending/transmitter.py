"""The transmitter: policy, rung, pilots and codeword, and the gate. One block after another.

There is one loop, and it is compiled. It pauses where it needs Python: for the power that a user's policy
chooses, and for more codewords.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...channels.battery import Battery
from ...channels.gate import BatteryState, Word, send_steadily, send_word, store
from ...codes.protocols import Bits, Indices, Levels, Reals
from ...kernels.byte_lanes import copy
from ...kernels.jit import bare, shared
from ...kernels.records import Record, Rows, as_rows
from ...kernels.vectors import aligned_empty
from ...ladders.ladder import SILENT
from ...policies.rules import RULES, follow
from ...policies.state import StateRecord
from ..blocks import Block, Sent
from ..frame import Frame
from .codewords import CodewordPool
from .feedback import Feedback
from .rate_selection import RateSelection
from .rate_table import design_snr_of

_ASK = -1  # in place of a rule's index: the policy is Python, and has to be asked


class _TransmitterState(Record):
    """The transmitter's settings, and what it remembers from block to block, as the kernel holds them."""

    rule: int  # the policy's place in `RULES`, or `_ASK`
    symbols: int
    at_rung: bool
    rounds: int  # the most for a payload, or 0 without feedback
    drain: float  # the steady power that one unit of charge pays for, over a block
    sent_blocks: int
    inflow: float  # the harvest that reaches the radio at each symbol of this block
    # Of the last fresh payload
    rung: int
    design_snr: float
    first_sent: int


class Transmitter:
    """The transmitter of one run. `policy` is the name of a compiled rule, or a function to ask for Q.

    Without a `pool` it sends no symbols, and only pays for them as the paper's model does.
    """

    def __init__(
        self,
        policy: str | Callable[[StateRecord], float],
        state: StateRecord,
        battery: Battery,
        rates: RateSelection,
        frame: Frame,
        pool: CodewordPool | None,
        feedback: Feedback | None,
    ) -> None:
        self.state, self._policy = state, policy
        self._pool, self._rate_table = pool, rates.table and (*rates.table,)
        self._preambles = pool and frame.preambles(len(pool.ladder))
        own = _TransmitterState.new(
            rule=RULES.index(policy) if isinstance(policy, str) else _ASK,
            symbols=frame.symbols,
            at_rung=rates.at_rung,
            rounds=feedback.rounds if feedback else 0,
            drain=battery.hardware.drain(frame.symbols),
        )
        self._records = as_rows(own), as_rows(state), as_rows(battery.state)
        self._widths = (frame.symbols, pool.payloads.shape[1]) if pool else (0, 0)

    def state_before(self, blocks: Rows) -> StateRecord:
        """What is known before the first of these blocks, which must be the next to send."""
        own, state, battery = self._records
        _update_state(own[0], state[0], battery[0], blocks[0])
        return self.state

    def send(self, blocks: Rows) -> Sent:
        """Send the next blocks, and fill in their rows. Those whose power is NaN get the policy's."""
        count, (symbols, payload_bytes) = len(blocks), self._widths
        size = count * symbols
        x = (aligned_empty(size, np.float64) if size > symbols else np.empty(size)).reshape(count, symbols)
        sent = Sent(blocks, x, np.empty((count, payload_bytes), np.uint8))
        row, powers, pool = 0, blocks["power"], self._pool
        while True:
            codewords = pool and (
                pool.ladder.thresholds,
                pool.slots,
                pool.words,
                pool.payloads,
                self._preambles,
            )
            row = _send(self._records, self._rate_table, codewords, blocks, row, x, sent.payloads)
            if row == count:
                return sent
            if math.isnan(powers[row]):
                powers[row] = self._policy(self.state)  # type: ignore[operator]
            elif pool:
                pool.refill(blocks["rung"].item(row), self._records[1]["block"].item())


@bare
def _send(
    records: tuple[Rows, Rows, Rows],
    rate_table: tuple[Indices, Reals, Reals, float, Reals] | None,
    codewords: Any,
    blocks: Rows,
    row: int,
    x: Reals,
    payloads: Bits,
) -> int:
    """Send from `row` on. Returns the first row that is not sent, for want of a power or of a word."""
    own, state, battery = records[0][0], records[1][0], records[2][0]
    while row < len(blocks):
        block = blocks[row]
        _update_state(own, state, battery, block)
        if math.isnan(block.power):
            if own.rule == _ASK:
                break
            block.power = follow(own.rule, state)
        block.round = state.pending
        if not block.round:
            own.design_snr, own.first_sent = block.known_gain * block.power, state.block
            if rate_table is not None and block.power > 0:
                own.design_snr = design_snr_of(*rate_table, state.block, block.known_gain, block.power)
        block.design_snr, block.first_sent = own.design_snr if block.power > 0 else 0.0, own.first_sent
        if codewords is None:
            _send_ideal_block(own, state, battery, block)
        elif not _send_block(own, battery, block, codewords, x[row], payloads[row]):
            break
        if not own.rounds and block.sent_power > 0:  # without feedback, it can only hope
            state.newest = state.block
        block.battery, block.buffer = battery.charge + battery.buffered, battery.buffered
        own.sent_blocks += 1
        row += 1
    return row


@bare
def _update_state(own: _TransmitterState, state: StateRecord, battery: BatteryState, block: Block) -> None:
    """Bring the policy's state up to this block, unless it is there already."""
    if state.block < own.sent_blocks:
        state.block, state.age = own.sent_blocks, own.sent_blocks - state.newest
        state.harvest, state.gain, state.planned = block.harvest, block.known_gain, block.planned
        state.harvested += block.harvest
        state.battery = (battery.charge + battery.buffered) / own.symbols
        own.inflow = 0.0 if battery.stores_first else block.harvest
        if battery.stores_first:
            store(battery, own.symbols * block.harvest)
        state.reserve = battery.charge * own.drain
        if battery.buffer:
            state.reserve += battery.buffered / own.symbols
        state.available = max(own.inflow - state.circuit_power + state.reserve, 0.0)


@shared
def _send_ideal_block(
    own: _TransmitterState, state: StateRecord, battery: BatteryState, block: Block
) -> None:
    """Every symbol has energy Q. More than Lemma 1 allows is cut back to that, unless the gate is off."""
    if block.design_snr > 0:
        short = block.power > state.available
        block.short_symbols = own.symbols if short else 0
        block.sent_power = state.available if short and battery.gated else block.power
    send_steadily(battery, block.sent_power, own.inflow, own.symbols)


@shared
def _send_block(
    own: _TransmitterState,
    battery: BatteryState,
    block: Block,
    codewords: tuple[Reals, Rows, Word, Bits, Levels],
    x: Reals,
    payload: Bits,
) -> bool:
    """Pick the rung, and pass its next codeword through the gate. Returns False if the pool has none.

    The pool's last slot holds the payload that waits for a repeat.
    """
    thresholds, slots, words, payloads, preambles = codewords
    if not block.round:
        own.rung = len(thresholds) - 1
        while own.rung != SILENT and thresholds[own.rung] > block.design_snr:
            own.rung -= 1
    block.codebook, block.rung = own.rung, own.rung if block.power > 0 else SILENT
    slot = slots[len(thresholds) if block.round else block.rung]
    if block.codebook != SILENT:
        if slot.next == slot.stop:
            return False
        copy(payload, 0, payloads[slot.next], 0, slot.payload_bytes)
    if block.rung == SILENT:
        for i in range(len(x)):
            x[i] = 0
        send_steadily(battery, 0.0, own.inflow, len(x))
        return True
    block.sent_power = thresholds[block.rung] / block.known_gain if own.at_rung else block.power
    preamble = preambles[block.rung * max(own.rounds, 1) + block.round if len(preambles) > 1 else 0]
    word = words[slot.next]
    block.short_symbols = send_word(battery, preamble, word, slot.unit, block.sent_power, own.inflow, x)
    slot.next += 1
    return True
