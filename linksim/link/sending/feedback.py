"""Retransmissions (HARQ) at the transmitter, which learns whether the receiver's check held."""

from ...policies.state import StateRecord
from ..blocks import Sent
from ..scenario import Scenario
from .codewords import CodewordPool


class Feedback:
    """Keeps a payload for another round, until it is acknowledged or has had all its `rounds`.

    An ACK only says that the receiver's check held, so the transmitter never learns of an undetected error.
    """

    def __init__(self, settings: Scenario, state: StateRecord, pool: CodewordPool | None) -> None:
        self.rounds, self._incremental = settings.rounds, settings.harq == "incremental"
        self._state, self._pool = state, pool

    def tell(self, sent: Sent, acknowledged: bool) -> None:
        """Take the ACK or NACK of the one block that was just sent."""
        block, state = sent.blocks[0], self._state
        is_on = block["sent_power"] > 0
        if not (is_on or block["round"]):
            return
        pending = int(block["round"] + is_on)
        if acknowledged:
            state.newest = block["first_sent"]
        state.pending = pending = 0 if acknowledged or pending == self.rounds else pending
        if pending and is_on and self._pool:
            self._pool.hold(int(block["rung"]), sent.payloads[:1], pending if self._incremental else 0)
