"""The transmitter: policy, rung, pilots and codeword, and the gate. One block after another."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from .channels.battery import Battery
from .codes.base import Bits, Indices, Reals
from .ladders import SILENT, Ladder
from .policies import Policy, State
from .streams import random_bits

_AHEAD_SYMBOLS = 2**16  # the most that is encoded ahead for one rung


@cache
def pilot_sequence(length: int) -> Reals:
    """±1, from the maximal-length sequence s[i] = s[i - 6] xor s[i - 7], started at all ones."""
    bits = [1] * 7
    while len(bits) < 127:
        bits.append(bits[-6] ^ bits[-7])
    return np.resize(1.0 - 2.0 * np.array(bits), length)


@dataclass
class Sent:
    """A batch of blocks, as only the transmitter knows them."""

    harvest: Reals
    power: Reals  # the policy's Q, also where it was too little to send
    rung: Indices
    payloads: list[Bits | None]
    short_symbols: Indices  # that needed more energy than there was
    battery: Reals  # after each block
    x: Reals  # (blocks, symbols), after the gate

    @property
    def sent_power(self) -> Reals:
        return np.where(self.rung == SILENT, 0.0, self.power)


def _supply(ladder: Ladder, rung: int, rng: np.random.Generator) -> Iterator[tuple[Bits, Reals]]:
    """Fresh payloads with their codewords, encoded ahead: no payload depends on the battery."""
    code, count = ladder.code(rung), 4
    while True:
        count = min(count, max(1, _AHEAD_SYMBOLS // code.symbols))
        payloads = random_bits(rng, count, code.payload_bits)
        yield from zip(payloads, np.ascontiguousarray(code.encode(payloads), np.float64), strict=True)
        count *= 2


class Transmitter:
    """Lives for one run."""

    def __init__(
        self, policy: Policy, ladder: Ladder, pilots: Reals, battery: Battery, rng: np.random.Generator
    ) -> None:
        self._policy, self._ladder, self._pilots, self._battery = policy, ladder, pilots, battery
        self._thresholds = ladder.thresholds.tolist()
        self._supplies = [_supply(ladder, rung, rng) for rung in range(len(ladder))]

    def send(self, state: State, harvests: Reals) -> Sent:
        """Send a block for each harvest, and move `state` on."""
        battery, pilots = self._battery, self._pilots
        symbols = len(pilots) + self._ladder.symbols
        x = np.empty((len(harvests), symbols))
        log = []
        payloads: list[Bits | None] = []
        for harvest, head, body in zip(
            harvests.tolist(), x[:, : len(pilots)], x[:, len(pilots) :], strict=True
        ):
            state.harvest, state.battery = harvest, battery.charge / symbols
            power = self._policy(state)
            rung = bisect_right(self._thresholds, power) - 1
            if rung == SILENT:
                payload, short = None, 0
                head[:] = body[:] = 0
                battery.idle(harvest, symbols)
            else:
                payload, codeword = next(self._supplies[rung])
                short = battery.send(pilots, power, harvest, head) + battery.send(
                    codeword, power, harvest, body
                )
            payloads.append(payload)
            log.append((power, rung, short, battery.charge))
            state.block += 1
        powers, rungs, shorts, charges = np.array(log).T
        return Sent(harvests, powers, rungs.astype(np.int64), payloads, shorts.astype(np.int64), charges, x)
