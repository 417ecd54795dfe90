"""From a scenario to the parts of its link: what all its runs share, and what each gets afresh."""

import math
import warnings
from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from typing import TypeVar

import numpy as np

from ..base.errors import InputError, LinksimWarning
from ..base.streams import Purpose, generator, key
from ..base.user_files import is_reference, load_object
from ..channels.fading import GainSeries
from ..channels.harvest import Series
from ..codes.header import header_words
from ..codes.protocols import Levels
from ..ladders.cache import find_ladder
from ..ladders.families import IDEAL
from ..ladders.ladder import Ladder, LadderTooShort
from ..policies.offline import offline_powers
from ..policies.online import OnlinePlan
from ..policies.prior import HarvestPrior
from ..policies.rules import ALL_POLICIES, OPTIMAL
from ..policies.state import StateRecord, asking
from ..policies.water import water_filling, water_level
from .harvest import open_source
from .phy import IdealPhy, Phy, SymbolPhy
from .realization import Realization
from .receiving.combining import Combiner
from .receiving.detector import RungDetector
from .receiving.estimators import ESTIMATORS, GENIE, NEED_PILOTS, ON_TWO_AXES
from .receiving.header import HeaderDetector
from .receiving.laws import spread
from .receiving.receiver import Receiver
from .scenario import AUTO, Scenario
from .sending.rate_table import GainPredictor, RateTable, fixed
from .sending.rewards import choices_of
from .sending.transmitter import Radio, pilot_sequence
from .user_code import checked_estimator, checked_policy

T = TypeVar("T")

_AUTO_HEADERS = 8  # readings of a header that `auto` tries at most


class Parts:
    """A scenario with its harvest and its fading opened and checked."""

    def __init__(self, scenario: Scenario, whole_ladder: bool = False) -> None:
        self.scenario, self._whole_ladder = scenario, whole_ladder
        self._progress = False
        self.source, self.blocks = open_source(scenario)
        self.fading = scenario.open_fading(scenario.fading_correlation)
        if isinstance(self.fading, GainSeries):
            gains = len(self.fading.values)
            if scenario.blocks is None and not isinstance(self.source, Series):
                self.blocks = gains
            if self.blocks > gains:
                raise InputError(
                    f"fading has {gains:,} gains, but there are {self.blocks:,} blocks. Give fewer blocks."
                )
        self.policy = scenario.policy
        if isinstance(self.policy, str) and is_reference(self.policy):
            self.policy = load_object("policy", self.policy)
        scale, symbols = scenario.snr_per_unit, scenario.symbols
        charge = scenario.initial_charge * scale * symbols
        self.prior = HarvestPrior(self.source, scale, self.blocks, symbols, scenario.hardware, charge)
        if scenario.policy == "opm" and not scenario.hardware.lossless:
            _warn("opm plans for a battery without losses, so here it is not optimal")
        if scenario.policy == OPTIMAL and scenario.repeats and scenario.rounds > 1:
            _warn("optimal plans as if no block were repeated, so with harq it is not optimal")

    # The ladder

    def prepare(self, progress: bool) -> None:
        """Measure as much of the ladder as the runs are likely to need, and check what depends on it."""
        self._progress = progress
        if self.scenario.family != IDEAL:
            find_ladder(self.scenario, progress, self._likely_top_db)
            self.radio()

    @cached_property
    def ladder(self) -> Ladder | None:
        """With wider rungs, P is put in the middle of one, or just above it if blocks go at its threshold."""
        scenario = self.scenario
        if scenario.family == IDEAL:
            return None
        ladder = find_ladder(scenario, False, self._likely_top_db)
        if scenario.rung_spacing <= 0.5:
            return ladder
        level_db = 10 * math.log10(max(scenario.power_fraction * self.prior.mean, 1e-300))
        below_db = 0 if scenario.send_at == "rung" else scenario.rung_spacing / 2
        return ladder.thinned(scenario.rung_spacing, level_db - below_db, level_db)

    def with_enough_ladder(self, work: Callable[[], T]) -> T:
        """Do it again with more rungs, for as long as it reaches the top of a ladder that is not whole."""
        while True:
            try:
                return work()
            except LadderTooShort:
                assert self.ladder is not None
                self.ladder = find_ladder(self.scenario, self._progress, self.ladder[-1].snr_db + 1)

    @cached_property
    def _likely_top_db(self) -> float:
        """Of the powers and their estimates. It is infinite where something looks at the whole ladder."""
        scenario, prior = self.scenario, self.prior
        looks = scenario.policy == OPTIMAL or not isinstance(scenario.estimator, str) or scenario.reads_header
        if self._whole_ladder or looks or scenario.rung_spacing > 0.5:
            return math.inf
        power, realization = scenario.power_fraction * prior.mean, self.realization(0)
        if scenario.policy not in ("sat", "bet", "apa"):
            power = max(power, prior.charge / prior.symbols + float(realization.harvests.max()))
        power *= 1 if realization.gains is None else float(realization.gains.max())
        samples = scenario.pilots if scenario.estimator in NEED_PILOTS else scenario.symbols
        return 10 * math.log10(power + 4 * math.sqrt((4 * power + 2) / samples))

    # The world

    def realization(self, run: int) -> Realization:
        scenario, prior = self.scenario, self.prior
        harvests = self.source.draw(generator(key(scenario.seed, run, Purpose.HARVEST)), self.blocks)
        realization = Realization(harvests * scenario.snr_per_unit)
        if self.fading:
            gains, phases = self.fading.draw(generator(key(scenario.seed, run, Purpose.FADING)), self.blocks)
            known = {"current": gains[1:], "last": gains[:-1], "none": np.full(self.blocks, self.fading.mean)}
            realization = Realization(realization.harvests, gains[1:], phases[1:], known[scenario.csi])
        if scenario.policy != "opm":
            return realization
        battery = prior.charge / prior.symbols, prior.capacity
        foreseen = realization.gains if scenario.csi == "current" else None
        if foreseen is None and not prior.hardware.stores_first:
            return realization._replace(planned=offline_powers(realization.harvests, *battery))
        gains = np.ones(self.blocks) if foreseen is None else foreseen
        return realization._replace(
            planned=water_filling(realization.harvests, gains, *battery, prior.hardware.stores_first)
        )

    # The transmitter

    def first_state(self) -> StateRecord:
        scenario, prior = self.scenario, self.prior
        return StateRecord.new(
            block=-1,
            newest=-1,
            blocks=self.blocks,
            mean=prior.mean,
            level=scenario.power_fraction * prior.mean,
            power_fraction=scenario.power_fraction,
            save_blocks=scenario.save_phase(self.blocks),
            capacity=prior.capacity,
            circuit_power=prior.hardware.circuit_power,
            stores_first=prior.hardware.stores_first,
            fraction=prior.fraction if scenario.policy == "fixed-fraction" else 0.0,
            water_level=self._water_level if scenario.policy == "water-filling" else 0.0,
        )

    @cached_property
    def _water_level(self) -> float:
        gains = self.fading.levels if self.fading else np.ones(1)
        return water_level(gains, self.scenario.power_fraction * self.prior.mean)

    def fresh_policy(self) -> str | Callable[[StateRecord], float]:
        """For one run: the name of a rule, or what the transmitter asks in its place."""
        if self.scenario.policy not in ALL_POLICIES:
            return asking(checked_policy(self.policy))
        return self._online_plan.power if self.policy == OPTIMAL else self.policy

    @cached_property
    def _online_plan(self) -> OnlinePlan:
        detector = self.detector() if self.ladder else None
        choices = choices_of(
            self.scenario, self.prior, self.fading, self._predictor, detector, self._fixed_snr
        )
        return self.prior.plan(choices)

    def radio(self) -> Radio:
        scenario = self.scenario
        rounds = scenario.rounds if scenario.repeats else 0
        return Radio(scenario.symbols, self._preambles, self._aims, scenario.send_at == "rung", rounds)

    @cached_property
    def _predictor(self) -> GainPredictor:
        return GainPredictor(self.fading, self.scenario.csi == "last")

    @cached_property
    def _aims(self) -> RateTable | None:
        if self._fixed_snr is not None:
            return fixed(self._fixed_snr)
        if not self.scenario.aims:
            return None
        return self._predictor.aims(self.prior.mean * self._predictor.mean, self.ladder)

    @cached_property
    def _fixed_snr(self) -> float | None:
        """The threshold of the rung that is nearest to `rate`."""
        rate, ladder, symbols = self.scenario.rate, self.ladder, self.scenario.symbols
        if rate is None:
            return None
        if ladder is None:
            return math.expm1(2 * math.log(2) * rate)
        rates = ladder.payload_bits / symbols
        nearest = int(np.abs(rates - rate).argmin())
        if abs(rates[nearest] / rate - 1) > 0.15:
            _warn(f"rate is {rate:g}, but the nearest rung carries {rates[nearest]:.4g} bits a symbol")
        return ladder.thresholds.item(nearest)

    @cached_property
    def _preambles(self) -> Levels:
        """The pilots, and after them the header of each rung and round, if there is one."""
        scenario = self.scenario
        pilots = pilot_sequence(scenario.pilots).astype(np.int8)
        if self.ladder is None or not scenario.header:
            return pilots[None]
        count = len(self.ladder) * (scenario.rounds if scenario.repeats else 1)
        try:
            return np.hstack([np.tile(pilots, (count, 1)), header_words(count, scenario.header)])
        except ValueError as error:
            raise InputError(
                f"header is {scenario.header}, but {error}. Give it more, or fewer rounds."
            ) from None

    # The channel and the receiver

    def phy(self, run: int, keep: bool) -> Phy:
        if self.ladder is None:
            return IdealPhy(self.scenario)
        return SymbolPhy(self.scenario, run, self.blocks, self.receiver(), keep)

    def receiver(self) -> Receiver:
        """For one run."""
        scenario, detector, given = self.scenario, self.detector(), self.scenario.estimator
        named = ON_TWO_AXES if scenario.fades else ESTIMATORS
        estimator = named.get(given) if isinstance(given, str) else checked_estimator(given)
        decide = detector.decide
        if scenario.repeats:
            assert isinstance(detector, HeaderDetector)
            decide = Combiner(detector, scenario.harq).decide
        return Receiver(detector, decide, estimator, scenario.fades, scenario.fades and given == "aided")

    def detector(self) -> RungDetector:
        scenario = self.scenario
        assert self.ladder is not None
        if scenario.reads_header:
            return self._header_detector
        candidates = scenario.estimator if scenario.candidates == AUTO else scenario.candidates
        told = scenario.estimator == GENIE or scenario.told == "codebook"
        rules = scenario.target_bler, scenario.send_at == "rung", 1 + scenario.fades
        return _detector(self.ladder, scenario.pilots, 1 if told else candidates, *rules)

    @cached_property
    def _header_detector(self) -> HeaderDetector:
        scenario, ladder = self.scenario, self.ladder
        assert ladder is not None
        words = (
            self._preambles[:, scenario.pilots :] if scenario.header else np.zeros((len(ladder), 0), np.int8)
        )
        rungs = (
            np.arange(len(ladder)) if self._fixed_snr is None else ladder.select(np.full(1, self._fixed_snr))
        )
        candidates = _AUTO_HEADERS if scenario.candidates == AUTO else int(scenario.candidates)
        pilots = pilot_sequence(scenario.pilots)
        return HeaderDetector(ladder, pilots, candidates, words, rungs, scenario.estimator == "aided")


@lru_cache(maxsize=16)
def _detector(
    ladder: Ladder, pilots: int, candidates: int | str, target_bler: float, at_rung: bool, axes: int
) -> RungDetector:
    """`candidates` may name the estimator whose spread decides them. A miss is then rare."""
    if isinstance(candidates, str):
        tried = partial(spread, candidates, pilots, axes, ladder, target_bler / 10)
        return RungDetector(ladder, pilot_sequence(pilots), tried, at_rung)
    return RungDetector(ladder, pilot_sequence(pilots), candidates, at_rung)


def _warn(message: str) -> None:
    warnings.warn(message, LinksimWarning, 1)
