"""Retransmissions (HARQ) at the transmitter, which learns whether the receiver's check held."""

from ...policies.state import StateRecord
from ..blocks import Sent
from .codewords import CodewordPool

SCHEMES = ("none", "arq", "chase", "incremental")
MAX_ROUNDS = 16


class Feedback:
    """Keeps a payload until it is acknowledged or has had its rounds. It never learns if it arrived."""

    def __init__(self, rounds: int, state: StateRecord, pool: CodewordPool | None, incremental: bool) -> None:
        self._rounds, self._state, self._pool, self._incremental = rounds, state, pool, incremental

    def tell(self, sent: Sent, acknowledged: bool) -> None:
        """Of the one block that was just sent."""
        block, state = sent.blocks[0], self._state
        is_on = block["sent_power"] > 0
        if not (is_on or block["round"]):
            return
        pending = int(block["round"] + is_on)
        if acknowledged:
            state.newest = block["first_sent"]
        state.pending = pending = 0 if acknowledged or pending == self._rounds else pending
        if pending and is_on and self._pool:
            self._pool.hold(int(block["rung"]), sent.payloads[:1], pending if self._incremental else 0)
