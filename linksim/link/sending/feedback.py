"""Retransmissions (HARQ) at the transmitter, which learns whether the receiver's check held."""

from ...policies.state import Moment
from ..blocks import Sent
from .supply import Supply

SCHEMES = ("none", "arq", "chase", "incremental")
MAX_ROUNDS = 16


class Feedback:
    """Keeps a payload until it is acknowledged or has had its rounds. It never learns if it arrived."""

    def __init__(self, rounds: int, moment: Moment, supply: Supply | None, incremental: bool) -> None:
        self._rounds, self._moment, self._supply, self._incremental = rounds, moment, supply, incremental

    def tell(self, sent: Sent, acknowledged: bool) -> None:
        """Of the one block that was just sent."""
        block, moment = sent.blocks[0], self._moment
        is_on = block["sent_power"] > 0
        if not (is_on or block["round"]):
            return
        pending = int(block["round"] + is_on)
        if acknowledged:
            moment.newest = block["first_sent"]
        moment.pending = pending = 0 if acknowledged or pending == self._rounds else pending
        if pending and is_on and self._supply:
            self._supply.hold(int(block["rung"]), sent.payloads[:1], pending if self._incremental else 0)
