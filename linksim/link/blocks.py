"""The ledger of a run: a row for each block, which the stages fill in from left to right."""

from dataclasses import dataclass

from ..codes.protocols import Bits, Reals
from ..kernels.records import Record, Rows


class Block(Record):
    # The world
    harvest: float  # E
    # The transmitter
    planned: float  # by an offline policy
    power: float  # the policy's Q, and NaN until it has chosen
    sent_power: float  # 0 in silence, and the rung's own if that is asked for
    rung: int
    short_symbols: int  # that needed more energy than there was
    battery: float  # after the block, with the buffer
    buffer: float
    # The referee
    delivered_bits: float


@dataclass
class Sent:
    """Consecutive blocks, as only the transmitter knows them. With `ideal`, the arrays have no columns."""

    blocks: Rows  # of `Block`
    x: Reals  # (blocks, symbols), as it leaves the gate
    payloads: Bits  # (blocks, bytes): packed, and with random bits after them
