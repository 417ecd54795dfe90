"""The link, one run at a time. `Run.advance` is this diagram:

harvest ─► policy ─► rung ─► pilots + codeword ─► gate ─► channel ─► estimate ─► rung ─► decode ─► tally
            ▲  ▲                                    │                                       │
            │  └───────────── battery ◄─────────────┘                                       │
            └───────────────────────────────── feedback, if any ◄───────────────────────────┘
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from ..channels.battery import Battery
from ..codes.protocols import Reals
from ..kernels.records import Rows
from ..ladders.trials import batch_blocks
from ..policies.state import StateRecord
from .blocks import Block, Sent
from .parts import Parts
from .receiving.detector import Decisions
from .scoring.accounts import History, close_accounts
from .scoring.tally import Counts, Tally
from .sending.feedback import Feedback
from .sending.transmitter import Transmitter

_IDEAL_BATCH = 2**11  # blocks, whose rows stay in the cache


@dataclass
class Batch:
    """Consecutive blocks of a run. With `ideal`, y is each block's SNR, and nothing is `decisions`."""

    start: int  # the first block's place in the run
    sent: Sent
    y: Reals
    decisions: Decisions | None

    def __len__(self) -> int:
        return len(self.y)


class Run:
    """One run of a link. Its counts are the same however many blocks it advances at a time.

    Unless `keep`, y takes the place of x, and the receiver may write over it.
    """

    def __init__(self, link: Parts, index: int, keep: bool = False) -> None:
        scenario, prior = link.scenario, link.prior
        self._link, self.done, self._realization = link, 0, link.realization(index)
        self._history, self._counts = History.empty(link.blocks, scenario.aims), Counts.new(newest=-1)
        self._battery = Battery(scenario.gate, prior.charge, prior.hardware)
        self._phy = phy = link.phy(index, keep)
        state = link.first_state()
        self._transmitter = Transmitter(link.fresh_policy(), state, self._battery, link.radio(), phy.pool)
        incremental = scenario.harq == "incremental"
        self._feedback = Feedback(scenario.rounds, state, phy.pool, incremental) if scenario.repeats else None

    def advance(self, count: int, power: float = math.nan) -> Batch:
        """Take the next blocks through the diagram: at most `count`, and with feedback one.

        A `power` takes the place of the policy's.
        """
        blocks = self._harvest(1 if self._feedback else count, power)
        sent = self._transmitter.send(blocks)  # policy, rung, pilots and codeword, gate, battery
        y = self._phy.channel(sent)
        decisions = self._phy.receive(y, sent)  # estimate, rung, decode
        self._phy.score(sent, y, decisions, self._counts)
        if self._feedback:
            self._feedback.tell(sent, self._phy.acknowledges(sent, decisions))
        self._history.note(self.done, blocks)
        self.done += len(blocks)
        return Batch(self.done - len(blocks), sent, y, decisions)

    def look(self) -> StateRecord:
        """What the transmitter knows before the next block."""
        return self._transmitter.look(self._harvest(1, math.nan))

    def _harvest(self, count: int, power: float) -> Rows:
        blocks = Block.rows(min(count, self._link.blocks - self.done))
        self._realization.fill(blocks, self.done, power)
        return blocks

    def tally(self) -> Tally:
        """Of the blocks so far."""
        self._counts.outages = self._transmitter.state.outages
        realization, history = self._realization.until(self.done), self._history.until(self.done)
        return close_accounts(
            self._link.scenario, self._counts, self._phy, self._battery, realization, history
        )


class Link(Parts):
    """A scenario that is ready to run."""

    def simulate(
        self, run: int, watch: Callable[[Batch], object] = lambda batch: None, keep: bool = False
    ) -> Tally:
        """The counts of one run, which depend on the scenario and `run` alone.

        If the run outgrows a ladder that is measured in part, `watch` sees it again from its start.
        """
        count = batch_blocks(self.scenario.symbols) if self.ladder else _IDEAL_BATCH

        def whole_run() -> Tally:
            going = Run(self, run, keep)
            while going.done < self.blocks:
                watch(going.advance(count))
            return going.tally()

        return self.with_enough_ladder(whole_run)
