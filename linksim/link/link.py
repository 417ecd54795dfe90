"""The link, and one run of it. `Link` holds the stages of this diagram, and `Run.advance` goes through them:

harvest ─► policy ─► rung ─► pilots + codeword ─► gate ─► channel ─► estimate ─► rung ─► decode ─► score
            ▲  ▲                                    │                                       │
            │  └───────────── battery ◄─────────────┘                                       │
            └───────────────────────────────── feedback, if any ◄───────────────────────────┘

A rung is a modulation and coding scheme (MCS), and the ladder is the table of them. The gate is the check of
energy causality, which cuts a symbol that the battery cannot pay for.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from ..base.streams import Streams
from ..channels.battery import Battery
from ..codes.protocols import Reals
from ..kernels.records import Rows
from ..ladders.trials import batch_blocks
from ..policies.prior import HarvestPrior
from ..policies.state import StateRecord
from .blocks import Block, Sent
from .channel import Channel
from .frame import Frame
from .harvest import Harvest
from .phy import IdealPhy, Phy, SymbolPhy
from .realization import Realization
from .receiving.design import ReceiverDesign
from .receiving.detector import Decisions
from .receiving.receiver import Receiver
from .scenario import Scenario
from .scoring.accounts import PowerHistory, close_accounts
from .scoring.errors import scoring_state
from .scoring.tally import Counts, Tally
from .sending.feedback import Feedback
from .sending.policy import PowerPolicy
from .sending.rate_selection import RateSelection
from .sending.transmitter import Transmitter

_DEFAULT_BLOCKS = 500
_IDEAL_BATCH = 2**11  # blocks at a time, so few that their rows stay in the processor's cache


class Link:
    """The stages of a scenario's link, checked and ready to run. Each holds what all the runs share."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.harvest, self.channel = scenario, Harvest(scenario), Channel(scenario)
        self.blocks = scenario.blocks or self.harvest.length or self.channel.length or _DEFAULT_BLOCKS
        self.harvest.check_length(self.blocks)
        self.channel.check_length(self.blocks)
        scale, symbols = scenario.snr_per_unit, scenario.symbols
        charge = scenario.initial_charge * scale * symbols
        self.prior = HarvestPrior(self.harvest.source, scale, self.blocks, symbols, scenario.hardware, charge)
        self.rates = RateSelection(scenario, self.channel, self.prior)
        self.frame = Frame(scenario)
        self.receiver = ReceiverDesign(scenario, self.frame)
        self.policy = PowerPolicy(scenario, self.prior, self.channel, self.rates, self.receiver)

    def prepare(self, progress: bool, any_power: bool = False) -> None:
        """Do the slow work that precedes the runs, such as measuring the ladder, and check what follows.

        `any_power` is for runs whose powers cannot be foreseen, or that are made on other machines.
        """
        usual = self.policy.highest_snr(self.realization(Streams(self.scenario.seed, 0)))
        self.rates.prepare(progress, math.inf if any_power else self.receiver.highest_estimate(usual))
        if ladder := self.rates.ladder:
            self.frame.headers(len(ladder))

    def realization(self, streams: Streams) -> Realization:
        """The harvest and the fading of one run."""
        harvests, states = self.harvest.draw(streams, self.blocks), self.channel.draw(streams, self.blocks)
        return Realization(harvests, *states, self.policy.offline_plan(harvests, states.gains))

    def new_receiver(self) -> Receiver:
        """For one run of a family that sends symbols."""
        assert self.rates.ladder
        return self.receiver.for_run(self.rates.ladder, self.rates.fixed_snr)

    def phy(self, streams: Streams, keep: bool) -> Phy:
        """The physical layer of one run."""
        scoring = scoring_state(self.scenario)
        if self.rates.ladder is None:
            return IdealPhy(self.frame.symbols, scoring)
        return SymbolPhy(self.scenario, streams, self.blocks, self.new_receiver(), scoring, keep)

    def simulate(
        self, run: int, watch: Callable[["Batch"], object] = lambda batch: None, keep: bool = False
    ) -> Tally:
        """Make one run, and give its counts. They depend on the scenario and on `run` alone.

        `watch` is shown each batch of blocks. A batch that starts at block 0 means that the run starts anew.
        """
        count = batch_blocks(self.scenario.symbols) if self.rates.ladder else _IDEAL_BATCH

        def whole_run() -> Tally:
            going = Run(self, Streams(self.scenario.seed, run), keep)
            while going.done < self.blocks:
                watch(going.advance(count))
            return going.tally()

        return self.rates.serve(whole_run)


@dataclass
class Batch:
    """Consecutive blocks of a run. With `ideal`, y is each block's SNR, and there are no `decisions`."""

    start: int  # the first block's place in the run
    sent: Sent
    y: Reals
    decisions: Decisions | None

    def __len__(self) -> int:
        return len(self.y)


class Run:
    """The state of every stage during one run. Its counts are the same however many blocks it takes at once.

    Unless `keep` is set, the received symbols y are written over the sent ones, x, to save time.
    """

    def __init__(self, link: Link, streams: Streams, keep: bool = False) -> None:
        scenario, state = link.scenario, link.policy.first_state()
        self._link, self.done, self._realization = link, 0, link.realization(streams)
        self._battery = Battery(scenario.gate, link.prior.charge, link.prior.hardware)
        self._phy = phy = link.phy(streams, keep)
        self._feedback = Feedback(scenario, state, phy.pool) if scenario.repeats else None
        self._transmitter = Transmitter(
            link.policy.for_run(), state, self._battery, link.rates, link.frame, phy.pool, self._feedback
        )
        self._history, self._counts = PowerHistory.empty(link.blocks, scenario.aims), Counts.new(newest=-1)

    def advance(self, count: int, power: float = math.nan) -> Batch:
        """Take the next blocks through the diagram: at most `count` of them, and only one with feedback.

        If a `power` is given, it takes the place of the policy's.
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

    def next_state(self) -> StateRecord:
        """What the transmitter knows before the next block."""
        return self._transmitter.state_before(self._harvest(1, math.nan))

    def _harvest(self, count: int, power: float) -> Rows:
        blocks = Block.rows(min(count, self._link.blocks - self.done))
        self._realization.fill(blocks, self.done, power)
        return blocks

    def tally(self) -> Tally:
        """The counts and the energy accounts of the blocks so far."""
        self._counts.outages = self._transmitter.state.outages
        realization, history = self._realization.until(self.done), self._history.until(self.done)
        return close_accounts(
            self._link.scenario, self._counts, self._phy, self._battery, realization, history
        )
