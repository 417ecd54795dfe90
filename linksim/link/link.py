"""The link, one run at a time. `Run.advance` is this diagram:

harvest ─► policy ─► rung ─► pilots + codeword ─► gate ─► channel ─► estimate ─► rung ─► decode ─► tally
             ▲                                      │
             └─────────────── battery ◄─────────────┘
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np

from ..base.errors import LinksimWarning
from ..base.streams import Purpose, generator, key
from ..base.user_files import is_reference, load_object
from ..channels.battery import Battery
from ..codes.protocols import Reals
from ..kernels.records import Rows
from ..ladders.cache import find_ladder
from ..ladders.families import IDEAL
from ..ladders.ladder import Ladder, LadderTooShort
from ..ladders.trials import batch_blocks
from ..policies.offline import offline_powers
from ..policies.online import OnlinePlan, shannon_choices
from ..policies.outlook import Outlook
from ..policies.rules import ALL_POLICIES, OPTIMAL
from ..policies.state import Moment, asking
from ..policies.water import water_filling
from .accounts import Powers, close_accounts
from .blocks import Block, Sent
from .carriers import Carrier, Formula, Symbols
from .receiving.estimators import ESTIMATORS, GENIE, NEED_PILOTS
from .receiving.laws import spread
from .receiving.receiver import Heard, Receiver
from .rewards import ladder_choices
from .scenario import AUTO, Scenario
from .sending.transmitter import Transmitter, pilot_sequence
from .sources import open_source
from .tally import Counts, Tally
from .user_code import checked_estimator, checked_policy

_IDEAL_BATCH = 2**12  # blocks, whose rows stay in the cache


@dataclass
class Batch:
    """Consecutive blocks of a run. With `ideal`, y is each block's SNR, and nothing is `heard`."""

    start: int  # the first block's place in the run
    sent: Sent
    y: Reals
    heard: Heard | None

    def __len__(self) -> int:
        return len(self.y)


class Run:
    """One run of a link. Its counts are the same however many blocks it advances at a time."""

    def __init__(self, link: "Link", index: int, keep_x: bool = False) -> None:
        scenario, outlook = link.scenario, link.outlook
        self._link, self.done = link, 0
        self._harvests = link.harvests(index)
        self._plan = link.offline_plan(self._harvests)
        self._powers, self._counts = Powers(*np.empty((2, link.blocks))), Counts.new()
        self._battery = Battery(scenario.gate, outlook.charge, outlook.hardware)
        self._carrier = link.carrier(index, keep_x)
        self._transmitter = Transmitter(
            link.fresh_policy(),
            link.first_moment(),
            self._battery,
            scenario.symbols,
            self._carrier.supply,
            scenario.send_at == "rung",
        )

    def advance(self, count: int) -> Batch:
        """Take the next blocks, at most `count`, through the diagram."""
        blocks = self._harvest(count)
        sent = self._transmitter.send(blocks)  # policy, rung, pilots and codeword, gate, battery
        y = self._carrier.channel(sent)
        heard = self._carrier.receive(y, sent)  # estimate, rung, decode
        self._carrier.score(sent, y, heard, self._counts)
        self._book(blocks)
        return Batch(self.done - len(blocks), sent, y, heard)

    def _harvest(self, count: int) -> Rows:
        span = slice(self.done, self.done + count)
        blocks = Block.rows(len(harvests := self._harvests[span]))
        blocks["harvest"], blocks["power"] = harvests, math.nan
        if self._plan is not None:
            blocks["planned"] = self._plan[span]
        return blocks

    def _book(self, blocks: Rows) -> None:
        span = slice(self.done, self.done + len(blocks))
        self._powers.asked[span], self._powers.sent[span] = blocks["power"], blocks["sent_power"]
        self.done += len(blocks)

    def tally(self) -> Tally:
        """Of the blocks so far."""
        self._counts.outages = self._transmitter.moment.outages
        harvests, powers = self._harvests[: self.done], Powers(*(part[: self.done] for part in self._powers))
        return close_accounts(
            self._link.scenario, self._counts, self._carrier, self._battery, harvests, powers
        )


class Link:
    """A scenario with its harvest opened and checked, and with all that its runs share."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.source, self.blocks = open_source(scenario)
        self.policy = scenario.policy
        if isinstance(self.policy, str) and is_reference(self.policy):
            self.policy = load_object("policy", self.policy)
        scale, symbols = scenario.snr_per_unit, scenario.symbols
        charge = scenario.initial_charge * scale * symbols
        self.outlook = Outlook(self.source, scale, self.blocks, symbols, scenario.hardware, charge)
        if scenario.policy == "opm" and not scenario.hardware.lossless:
            warnings.warn(
                "opm plans for a battery without losses, so here it is not optimal", LinksimWarning, 1
            )

    def simulate(
        self, run: int, watch: Callable[[Batch], object] = lambda batch: None, keep_x: bool = False
    ) -> Tally:
        """The counts of one run, which depend on the scenario and `run` alone.

        If the run outgrows a ladder that is measured in part, `watch` sees it again from its start.
        """
        count = batch_blocks(self.scenario.symbols) if self.ladder else _IDEAL_BATCH
        while True:
            try:
                going = Run(self, run, keep_x)
                while going.done < self.blocks:
                    watch(going.advance(count))
                return going.tally()
            except LadderTooShort:
                assert self.ladder is not None
                self.ladder = find_ladder(self.scenario, False, self.ladder[-1].snr_db + 1)

    def harvests(self, run: int) -> Reals:
        weather = generator(key(self.scenario.seed, run, Purpose.HARVEST))
        return self.source.draw(weather, self.blocks) * self.scenario.snr_per_unit

    def prepare(self, progress: bool) -> None:
        """Measure as much of the ladder as the runs are likely to need."""
        if self.scenario.family != IDEAL:
            find_ladder(self.scenario, progress, self._likely_top_db)

    @cached_property
    def _likely_top_db(self) -> float:
        """Of the powers and their estimates. It is infinite where something looks at the whole ladder."""
        scenario, outlook = self.scenario, self.outlook
        if (
            scenario.policy == OPTIMAL
            or scenario.rung_spacing > 0.5
            or not isinstance(scenario.estimator, str)
        ):
            return math.inf
        power = scenario.power_fraction * outlook.mean
        if scenario.policy not in ("sat", "bet", "apa"):
            power = max(power, outlook.charge / outlook.symbols + float(self.harvests(0).max()))
        samples = scenario.pilots if scenario.estimator in NEED_PILOTS else scenario.symbols
        return 10 * math.log10(power + 4 * math.sqrt((4 * power + 2) / samples))

    @cached_property
    def ladder(self) -> Ladder | None:
        """With wider rungs, P is put in the middle of one, or just above it if blocks go at its threshold."""
        scenario = self.scenario
        if scenario.family == IDEAL:
            return None
        ladder = find_ladder(scenario, False, self._likely_top_db)
        if scenario.rung_spacing <= 0.5:
            return ladder
        level_db = 10 * math.log10(max(scenario.power_fraction * self.outlook.mean, 1e-300))
        below_db = 0 if scenario.send_at == "rung" else scenario.rung_spacing / 2
        return ladder.thinned(scenario.rung_spacing, level_db - below_db, level_db)

    def receiver(self) -> Receiver:
        assert self.ladder is not None
        return _receiver(self.ladder, *self._listening)

    @cached_property
    def _listening(self) -> tuple[int, int | str, float, bool]:
        scenario = self.scenario
        candidates = scenario.estimator if scenario.candidates == AUTO else scenario.candidates
        told = scenario.estimator == GENIE or scenario.told == "codebook"
        return scenario.pilots, 1 if told else candidates, scenario.target_bler, scenario.send_at == "rung"

    def carrier(self, run: int, keep_x: bool) -> Carrier:
        if self.ladder is None:
            return Formula(self.scenario.symbols)
        given = self.scenario.estimator
        estimator = ESTIMATORS.get(given) if isinstance(given, str) else checked_estimator(given)
        return Symbols(self.scenario, run, self.blocks, self.receiver(), estimator, keep_x)

    def first_moment(self) -> Moment:
        scenario, outlook = self.scenario, self.outlook
        return Moment.new(
            block=-1,
            gain=1.0,
            blocks=self.blocks,
            mean=outlook.mean,
            level=scenario.power_fraction * outlook.mean,
            power_fraction=scenario.power_fraction,
            save_blocks=scenario.save_phase(self.blocks),
            capacity=outlook.capacity,
            circuit_power=outlook.hardware.circuit_power,
            stores_first=outlook.hardware.stores_first,
            fraction=outlook.fraction if scenario.policy == "fixed-fraction" else 0.0,
        )

    def fresh_policy(self) -> str | Callable[[Moment], float]:
        """For one run: the name of a rule, or what the transmitter asks in its place."""
        if self.scenario.policy not in ALL_POLICIES:
            return asking(checked_policy(self.policy))
        return self._online_plan.power if self.policy == OPTIMAL else self.policy

    def offline_plan(self, harvests: Reals) -> Reals | None:
        """Only `opm` may know the future."""
        outlook = self.outlook
        if self.scenario.policy != "opm":
            return None
        charge = outlook.charge / outlook.symbols
        if outlook.hardware.stores_first:
            return water_filling(
                harvests, np.ones(len(harvests)), charge, outlook.capacity, stores_first=True
            )
        return offline_powers(harvests, charge, outlook.capacity)

    @cached_property
    def _online_plan(self) -> OnlinePlan:
        if self.ladder is None:
            spread_charge = self.outlook.charge / (self.blocks * self.scenario.symbols)
            return self.outlook.plan(shannon_choices(self.outlook.mean + spread_charge))
        return self.outlook.plan(ladder_choices(self.receiver(), self.scenario))


@lru_cache(maxsize=16)
def _receiver(
    ladder: Ladder, pilots: int, candidates: int | str, target_bler: float, at_rung: bool
) -> Receiver:
    """`candidates` may name the estimator whose spread decides them. A miss is then rare."""
    tried = (
        partial(spread, candidates, pilots, ladder, target_bler / 10)
        if isinstance(candidates, str)
        else candidates
    )
    return Receiver(ladder, pilot_sequence(pilots), tried, at_rung)
