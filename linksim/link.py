"""The link, one run at a time.

harvest E ─► policy ─► Q ─► rung ─► pilots + codeword ─► gate ─► + noise ─► estimate Q ─► rung ─► decode
               ▲                                           │
               └──────────────── battery B ◄───────────────┘
"""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .bounds import capacity, normal_approximation
from .channels.battery import Battery
from .channels.noise import Noise
from .codes.base import Reals
from .errors import LinksimWarning
from .estimators import ESTIMATORS, GENIE, Estimator
from .families import IDEAL
from .ladder_store import find_ladder
from .ladders import Ladder
from .online import OnlinePlan, shannon_choices
from .oracles import receive_with_help
from .outlook import Outlook
from .policies import ALL_POLICIES, Policy, State, optimal
from .receiver import Heard, Receiver
from .rewards import ladder_choices
from .scenario import Scenario
from .sources import open_source
from .streams import Purpose, generator, key
from .supply import Supply
from .tally import Tally, score
from .transmitter import Sent, Transmitter, pilot_sequence
from .trials import batch_blocks
from .user_code import checked_estimator, checked_policy
from .user_files import is_reference, load_object

_IDEAL_BATCH = 2**16


@dataclass
class Batch:
    """Consecutive blocks of a run. The ideal family has nothing `sent`, no `y` and nothing `heard`."""

    tally: Tally
    harvest: Reals
    power: Reals
    battery: Reals  # after each block
    delivered_bits: Reals
    sent: Sent | None = None
    x: Reals | None = None  # only if asked for, since y can otherwise take its place
    y: Reals | None = None
    heard: Heard | None = None


class Link:
    """A scenario with its harvest opened and checked, ready to run."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.source, self.blocks = open_source(scenario)
        self.policy = scenario.policy
        if isinstance(self.policy, str):
            self.policy = (
                load_object("policy", self.policy) if is_reference(self.policy) else ALL_POLICIES[self.policy]
            )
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
        """The counts of one run, which depend on the scenario and `run` alone."""
        scenario, outlook, scale = self.scenario, self.outlook, self.scenario.snr_per_unit
        harvests = self.source.draw(generator(key(scenario.seed, run, Purpose.HARVEST)), self.blocks) * scale
        battery = Battery(scenario.gate, outlook.charge, outlook.hardware)
        state = State(
            outlook, harvests, scenario.power_fraction, scenario.save_phase(self.blocks), self._plan
        )
        own = any(self.policy is known for known in ALL_POLICIES.values())
        policy = self.policy if own else checked_policy(self.policy)
        total = Tally(blocks=self.blocks, symbols=self.blocks * scenario.symbols)
        parts = policy, state, battery, harvests
        for batch in self._coded(*parts, run, keep_x) if self.ladder else self._ideal(*parts):
            total += batch.tally
            watch(batch)
        harvested = scenario.symbols * float(harvests.sum())
        total.upper_bound_bits = total.symbols * float(capacity((outlook.charge + harvested) / total.symbols))
        total.outages = state.outages
        total.initial_energy, total.harvested_energy = outlook.charge / scale, harvested / scale
        total.sent_energy, total.stored_energy = battery.sent / scale, battery.charge / scale
        total.overflowed_energy, total.lost_energy = battery.overflowed / scale, battery.lost / scale
        return total

    def _coded(
        self, policy: Policy, state: State, battery: Battery, harvests: Reals, run: int, keep_x: bool
    ) -> Iterator[Batch]:
        scenario, receiver = self.scenario, self.receiver()
        ladder, estimator = receiver.ladder, self._estimator()
        supply = Supply(ladder, generator(key(scenario.seed, run, Purpose.PAYLOAD)), self.blocks)
        transmitter = Transmitter(policy, state, battery, supply, receiver.pilots, scenario.send_at == "rung")
        noise = Noise(key(scenario.seed, run, Purpose.NOISE))
        luck = None
        for harvest in _pieces(harvests, batch_blocks(scenario.symbols)):
            x, sent = transmitter.send(harvest)
            y = noise.add(x, overwrite=not keep_x)
            if ladder.is_ensemble:  # asked only now, so that no slow code is built just for that
                luck = luck or generator(key(scenario.seed, run, Purpose.ENSEMBLE))
            if estimator and scenario.told == "nothing" and not luck:
                heard = receiver.receive(y, estimator)
            else:
                draws = luck.random(len(y)) if luck else None
                heard = receive_with_help(receiver, y, sent, estimator, scenario.told, draws)
            tally, delivered = score(sent, heard, ladder, gated=scenario.gate != "off")
            self._add_limits(tally, sent.power)
            yield Batch(
                tally,
                harvest,
                sent.power,
                sent.battery,
                delivered.astype(float),
                sent,
                x if keep_x else None,
                y,
                heard,
            )

    def _ideal(self, policy: Policy, state: State, battery: Battery, harvests: Reals) -> Iterator[Batch]:
        """The paper's model: every symbol has energy Q, and carries ½ log2(1 + Q) bits.

        A policy that asks for more than Lemma 1 allows is cut back to that, unless the gate is off.
        """
        symbols, gated = self.scenario.symbols, self.scenario.gate != "off"
        for harvest in _pieces(harvests, _IDEAL_BATCH):
            log: list[float] = []
            for arrival in harvest.tolist():
                state._advance(arrival, battery.charge)
                power, most = policy(state), state.available
                battery.steady(most if gated and power > most else power, arrival, symbols)
                log += power, most, battery.charge
            asked, available, charges = np.array(log).reshape(-1, 3).T
            delivered = symbols * capacity(np.minimum(asked, available) if gated else asked)
            tally = Tally(blocks_sent=int(np.count_nonzero(delivered)), delivered_bits=float(delivered.sum()))
            promised = float((symbols * capacity(asked)).sum())
            tally.shannon_bits = tally.data_bits = tally.finite_length_bits = tally.sent_bits = promised
            tally.cut_bits = promised - tally.delivered_bits
            tally.cut_symbols = symbols * int(np.count_nonzero(asked > available))
            yield Batch(tally, harvest, asked, charges, delivered)

    def _add_limits(self, tally: Tally, power: Reals) -> None:
        """What the paper's formula promises for these powers, and what a finite length leaves of it."""
        symbols, shannon = self.scenario.data_symbols, capacity(power)
        # Near Q = 0 the approximation's log n term would lift it above capacity.
        finite = normal_approximation(power, symbols, self.scenario.target_bler).clip(0, shannon)
        tally.shannon_bits = self.scenario.symbols * float(shannon.sum())
        tally.data_bits = symbols * float(shannon.sum())
        tally.finite_length_bits = symbols * float(finite.sum())

    @cached_property
    def ladder(self) -> Ladder | None:
        """With wider rungs, P is put in the middle of one, or just above it if blocks go at its threshold."""
        scenario = self.scenario
        if scenario.family == IDEAL:
            return None
        ladder = find_ladder(scenario, progress=False)
        if scenario.rung_spacing <= 0.5:
            return ladder
        level_db = 10 * math.log10(max(scenario.power_fraction * self.outlook.mean, 1e-300))
        below_db = 0 if scenario.send_at == "rung" else scenario.rung_spacing / 2
        return ladder.thinned(scenario.rung_spacing, level_db - below_db, level_db)

    def receiver(self) -> Receiver:
        scenario = self.scenario
        assert self.ladder is not None
        candidates = 1 if scenario.estimator == GENIE or scenario.told == "codebook" else scenario.candidates
        return Receiver(self.ladder, pilot_sequence(scenario.pilots), candidates, scenario.send_at == "rung")

    def _estimator(self) -> Estimator | None:
        estimator = self.scenario.estimator
        return ESTIMATORS.get(estimator) if isinstance(estimator, str) else checked_estimator(estimator)

    @cached_property
    def _plan(self) -> OnlinePlan | None:
        if self.policy is not optimal:
            return None
        if self.ladder is None:
            spread_charge = self.outlook.charge / (self.blocks * self.scenario.symbols)
            return self.outlook.plan(shannon_choices(self.outlook.mean + spread_charge))
        return self.outlook.plan(ladder_choices(self.receiver(), self.scenario))


def _pieces(values: Reals, size: int) -> Iterator[Reals]:
    return (values[start : start + size] for start in range(0, len(values), size))
