"""The two ways to carry a block: as real symbols, or by the paper's formula. Each lives for one run."""

from typing import Protocol

import numpy as np

from ..base.streams import Purpose, generator, key
from ..channels.fading import turned
from ..channels.noise import Noise
from ..codes.protocols import Reals
from ..ladders.ladder import SILENT
from ..theory.bounds import normal_approximation
from .blocks import Sent
from .receiving.detector import Decisions
from .receiving.estimators import GENIE
from .receiving.oracles import tell
from .receiving.receiver import Receiver
from .scenario import Scenario
from .scoring.errors import Rules, score, score_formula
from .scoring.tally import Counts
from .sending.codewords import CodewordPool


class Phy(Protocol):
    pool: CodewordPool | None  # of codewords, for the transmitter
    data_symbols: int

    def channel(self, sent: Sent) -> Reals:
        """What arrives of each block."""

    def receive(self, y: Reals, sent: Sent) -> Decisions | None:
        """Only an oracle that a setting asks for may look at `sent`."""

    def score(self, sent: Sent, y: Reals, decisions: Decisions | None, counts: Counts) -> None:
        """Compare the two ends: add to `counts`, and note in each block's row what it delivered."""

    def acknowledges(self, sent: Sent, decisions: Decisions | None) -> bool:
        """Whether the receiver's check held, on a single block."""

    def finite_length_rate(self, snr: Reals, capacity: Reals) -> Reals:
        """What the best code would carry, in bits per data symbol."""


def _rules(scenario: Scenario) -> Rules:
    return Rules.new(
        symbols=scenario.symbols,
        gated=scenario.gate != "off",
        aims=scenario.aims,
        blind=scenario.csi != "current",
        rounds=scenario.rounds if scenario.repeats else 1,
        adds_snr=scenario.harq == "chase",
        adds_information=scenario.harq == "incremental",
    )


class SymbolPhy:
    """Pilots and codewords, through the fading and the noise, to a receiver. With `keep`, x and y last."""

    def __init__(self, scenario: Scenario, run: int, blocks: int, receiver: Receiver, keep: bool) -> None:
        self._scenario, self._receiver, self._keep, self._rules = scenario, receiver, keep, _rules(scenario)
        self._run, self._ladder, self._fades = run, receiver.detector.ladder, scenario.fades
        self.data_symbols = self._ladder.symbols
        payloads = generator(key(scenario.seed, run, Purpose.PAYLOAD))
        self.pool: CodewordPool | None = CodewordPool(self._ladder, payloads, blocks)
        self._noise = Noise(key(scenario.seed, run, Purpose.NOISE))
        self._uniforms: np.random.Generator | None = None

    def channel(self, sent: Sent) -> Reals:
        if not self._fades:
            return self._noise.add(sent.x, overwrite=not self._keep)
        h = np.sqrt(sent.blocks["gain"]) * np.exp(1j * sent.blocks["phase"])
        return self._noise.add(turned(sent.x, h, overwrite=not self._keep), overwrite=True)

    def receive(self, y: Reals, sent: Sent) -> Decisions:
        scenario, receiver = self._scenario, self._receiver
        if self._ladder.is_ensemble:
            self._uniforms = self._uniforms or generator(key(scenario.seed, self._run, Purpose.ENSEMBLE))
        elif scenario.estimator != GENIE and scenario.told == "nothing":
            return receiver.hear(y, overwrite=not self._keep)
        uniforms = self._uniforms.random(len(y)) if self._uniforms else None
        told = tell(receiver.detector, sent, scenario.estimator == GENIE, scenario.told, uniforms)
        return receiver.hear(y, told, overwrite=not self._keep)

    def score(self, sent: Sent, y: Reals, decisions: Decisions | None, counts: Counts) -> None:
        assert decisions is not None
        score(sent, decisions, self._ladder, self._rules, counts)

    def acknowledges(self, sent: Sent, decisions: Decisions | None) -> bool:
        return decisions is not None and decisions.accepted.item() != SILENT

    def finite_length_rate(self, snr: Reals, capacity: Reals) -> Reals:
        """Near Q = 0 the approximation's log n term would lift it above capacity."""
        return normal_approximation(snr, self.data_symbols, self._scenario.target_bler).clip(0, capacity)


class IdealPhy:
    """The paper's model, the family `ideal`: a rate arrives if it is at most ½ log2(1 + gQ)."""

    pool: CodewordPool | None = None

    def __init__(self, scenario: Scenario) -> None:
        self.data_symbols, self._rules = scenario.symbols, _rules(scenario)

    def channel(self, sent: Sent) -> Reals:
        """Only the SNR of each block."""
        return np.asarray(sent.blocks["gain"] * sent.blocks["sent_power"])

    def receive(self, y: Reals, sent: Sent) -> None:
        """There is nothing to estimate or to decode."""

    def score(self, sent: Sent, y: Reals, decisions: Decisions | None, counts: Counts) -> None:
        score_formula(sent.blocks, y, self._rules, counts)

    def acknowledges(self, sent: Sent, decisions: Decisions | None) -> bool:
        return bool(sent.blocks["delivered_bits"].item())

    def finite_length_rate(self, snr: Reals, capacity: Reals) -> Reals:
        return capacity
