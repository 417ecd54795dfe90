"""The two ways to carry a block: as real symbols, or by the paper's formula. Each lives for one run."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..base.streams import Purpose, generator, key
from ..channels.noise import Noise
from ..codes.protocols import Reals
from ..theory.bounds import normal_approximation
from .blocks import Sent
from .receiving.estimators import Estimator
from .receiving.oracles import receive_with_help
from .receiving.receiver import Heard, Receiver
from .referee import score, score_formula
from .scenario import Scenario
from .sending.supply import Supply
from .tally import Counts


class Carrier(Protocol):
    supply: Supply | None  # of codewords, for the transmitter
    data_symbols: int

    def channel(self, sent: Sent) -> Reals:
        """What arrives of each block."""

    def receive(self, y: Reals, sent: Sent) -> Heard | None:
        """Only an oracle that a setting asks for may look at `sent`."""

    def score(self, sent: Sent, y: Reals, heard: Heard | None, counts: Counts) -> None:
        """Compare the two ends: add to `counts`, and note in each block's row what it delivered."""

    def finite_length_rate(self, power: Reals, capacity: Reals) -> Reals:
        """What the best code would carry, in bits per data symbol."""


class Symbols:
    """Pilots and codewords, through the noise, to a receiver. Unless `keep_x`, y takes the place of x."""

    def __init__(
        self,
        scenario: Scenario,
        run: int,
        blocks: int,
        receiver: Receiver,
        estimator: Estimator | None,
        keep_x: bool,
    ) -> None:
        self._scenario, self._receiver, self._estimator, self._keep_x = scenario, receiver, estimator, keep_x
        self._run, self.data_symbols = run, receiver.ladder.symbols
        payloads = generator(key(scenario.seed, run, Purpose.PAYLOAD))
        self.supply: Supply | None = Supply(receiver.ladder, payloads, blocks)
        self._noise = Noise(key(scenario.seed, run, Purpose.NOISE))
        self._luck: np.random.Generator | None = None

    def channel(self, sent: Sent) -> Reals:
        return self._noise.add(sent.x, overwrite=not self._keep_x)

    def receive(self, y: Reals, sent: Sent) -> Heard:
        receiver, told = self._receiver, self._scenario.told
        if receiver.ladder.is_ensemble:
            self._luck = self._luck or generator(key(self._scenario.seed, self._run, Purpose.ENSEMBLE))
        elif self._estimator and told == "nothing":
            return receiver.receive(y, self._estimator)
        luck = self._luck.random(len(y)) if self._luck else None
        return receive_with_help(receiver, y, sent, self._estimator, told, luck)

    def score(self, sent: Sent, y: Reals, heard: Heard | None, counts: Counts) -> None:
        assert heard is not None
        score(sent, heard, self._receiver.ladder, self._scenario.gate != "off", counts)

    def finite_length_rate(self, power: Reals, capacity: Reals) -> Reals:
        """Near Q = 0 the approximation's log n term would lift it above capacity."""
        rate = normal_approximation(power, self.data_symbols, self._scenario.target_bler)
        return rate.clip(0, capacity)


@dataclass
class Formula:
    """The paper's model, the family `ideal`: each symbol at power Q carries ½ log2(1 + Q) bits."""

    data_symbols: int
    supply: Supply | None = None

    def channel(self, sent: Sent) -> Reals:
        """Only the SNR of each block."""
        return sent.blocks["sent_power"]

    def receive(self, y: Reals, sent: Sent) -> None:
        """There is nothing to estimate or to decode."""

    def score(self, sent: Sent, y: Reals, heard: Heard | None, counts: Counts) -> None:
        score_formula(sent.blocks, y, self.data_symbols, counts)

    def finite_length_rate(self, power: Reals, capacity: Reals) -> Reals:
        return capacity
