"""The link, one run at a time.

harvest E ─► policy ─► Q ─► rung ─► pilots + codeword ─► gate ─► + noise ─► estimate Q ─► rung ─► decode
               ▲                                           │
               └──────────────── battery B ◄───────────────┘
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .bounds import capacity, normal_approximation
from .channels.battery import Battery
from .channels.noise import Noise
from .codes.base import Reals
from .estimators import ESTIMATORS, GENIE
from .families import IDEAL
from .ladder_store import find_ladder
from .policies import POLICIES, State
from .receiver import Heard, Receiver
from .scenario import Scenario
from .sources import open_source
from .streams import Purpose, generator, key
from .tally import Tally, score
from .transmitter import Sent, Transmitter, pilot_sequence
from .trials import batch_blocks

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
    y: Reals | None = None
    heard: Heard | None = None


class Link:
    """A scenario with its harvest opened and checked, ready to run."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.source, self.blocks = open_source(scenario)
        self.policy = POLICIES[scenario.policy]

    def _coded(self, run: int, state: State, harvests: Reals) -> Iterator[Batch]:
        scenario = self.scenario
        ladder, pilots = find_ladder(scenario, progress=False), pilot_sequence(scenario.pilots)
        payloads = generator(key(scenario.seed, run, Purpose.PAYLOAD))
        transmitter = Transmitter(self.policy, ladder, pilots, Battery(scenario.gate), payloads)
        noise = Noise(key(scenario.seed, run, Purpose.NOISE))
        genie = scenario.estimator == GENIE
        receiver = Receiver(ladder, pilots, 1 if genie else scenario.candidates)
        for harvest in _pieces(harvests, batch_blocks(scenario.symbols)):
            sent = transmitter.send(state, harvest)
            y = noise.add(sent.x)
            if genie:
                heard = receiver.decide(y, sent.sent_power)
            else:
                heard = receiver.receive(y, ESTIMATORS[scenario.estimator])
            tally, delivered = score(sent, heard, ladder, gated=scenario.gate != "off")
            self._add_limits(tally, sent.power)
            yield Batch(tally, harvest, sent.power, sent.battery, delivered.astype(float), sent, y, heard)

    def _add_limits(self, tally: Tally, power: Reals) -> None:
        """What the paper's formula promises for these powers, and what a finite length leaves of it."""
        symbols, shannon = self.scenario.data_symbols, capacity(power)
        # Near Q = 0 the approximation's log n term would lift it above capacity.
        finite = normal_approximation(power, symbols, self.scenario.target_bler).clip(0, shannon)
        tally.shannon_bits = self.scenario.symbols * float(shannon.sum())
        tally.data_bits = symbols * float(shannon.sum())
        tally.finite_length_bits = symbols * float(finite.sum())

    def _ideal(self, state: State, harvests: Reals) -> Iterator[Batch]:
        """The paper's model: B grows by n (E - Q), and every block delivers n/2 log2(1 + Q) bits."""
        policy, symbols = self.policy, self.scenario.symbols
        for harvest in _pieces(harvests, _IDEAL_BATCH):
            powers, batteries = [], []
            for state.harvest in harvest.tolist():
                power = policy(state)
                state.battery = state.available - power
                state.block += 1
                powers.append(power)
                batteries.append(state.battery)
            delivered = symbols * capacity(np.array(powers))
            tally = Tally(blocks_sent=int(np.count_nonzero(delivered)))
            tally.shannon_bits = tally.data_bits = tally.finite_length_bits = float(delivered.sum())
            tally.sent_bits = tally.delivered_bits = tally.shannon_bits
            yield Batch(tally, harvest, np.array(powers), symbols * np.array(batteries), delivered)

    def simulate(self, run: int, watch: Callable[[Batch], object] = lambda batch: None) -> Tally:
        """The counts of one run, which depend on the scenario and `run` alone."""
        scenario, mean = self.scenario, self.source.mean
        harvests = self.source.draw(generator(key(scenario.seed, run, Purpose.HARVEST)), self.blocks)
        state = State(harvests, mean, scenario.power_fraction * mean, scenario.save_phase(self.blocks))
        total = Tally(blocks=self.blocks, symbols=self.blocks * scenario.symbols)
        total.upper_bound_bits = total.symbols * float(capacity(float(harvests.mean())))
        ideal = scenario.family == IDEAL
        for batch in self._ideal(state, harvests) if ideal else self._coded(run, state, harvests):
            total += batch.tally
            watch(batch)
        total.outages = state.outages
        return total


def _pieces(values: Reals, size: int) -> Iterator[Reals]:
    return (values[start : start + size] for start in range(0, len(values), size))
