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

    power: Reals  # the policy's Q
    sent_power: Reals  # 0 in silence, and the rung's own if that is asked for
    rung: Indices
    payloads: list[Bits | None]
    short_symbols: Indices  # that needed more energy than there was
    battery: Reals  # after each block
    x: Reals  # (blocks, symbols), after the gate


def _supply(
    ladder: Ladder, rung: int, pilots: Reals, rng: np.random.Generator
) -> Iterator[tuple[Bits, Reals]]:
    """Fresh payloads with their blocks at power 1, encoded ahead: no payload depends on the battery."""
    code, count = ladder.code(rung), 4
    while True:
        count = min(count, max(1, _AHEAD_SYMBOLS // code.symbols))
        payloads = random_bits(rng, count, code.payload_bits)
        blocks = np.empty((count, len(pilots) + code.symbols))
        blocks[:, : len(pilots)], blocks[:, len(pilots) :] = pilots, code.encode(payloads)
        yield from zip(payloads, blocks, strict=True)
        count *= 2


class Transmitter:
    """Lives for one run. With `at_rung` it sends at the rung's threshold, and keeps the rest."""

    def __init__(
        self, ladder: Ladder, pilots: Reals, battery: Battery, rng: np.random.Generator, at_rung: bool
    ) -> None:
        self._battery, self._at_rung, self._symbols = battery, at_rung, len(pilots) + ladder.symbols
        self._thresholds = ladder.thresholds.tolist()
        self._supplies = [_supply(ladder, rung, pilots, rng) for rung in range(len(ladder))]

    def send(self, policy: Policy, state: State, harvests: Reals) -> Sent:
        """Send a block for each harvest, and move `state` on."""
        battery, x = self._battery, np.empty((len(harvests), self._symbols))
        log: list[float] = []
        payloads: list[Bits | None] = []
        for harvest, row in zip(harvests.tolist(), x, strict=True):
            state._advance(harvest, battery.charge)
            power = policy(state)
            rung = bisect_right(self._thresholds, power) - 1
            if rung == SILENT:
                payload, sent_power, short = None, 0.0, 0
                row[:] = 0
                battery.idle(harvest, self._symbols)
            else:
                payload, block = next(self._supplies[rung])
                sent_power = self._thresholds[rung] if self._at_rung else power
                short = battery.send(block, sent_power, harvest, row)
            payloads.append(payload)
            log += power, sent_power, rung, short, battery.charge
        powers, sent_powers, rungs, shorts, charges = np.array(log).reshape(-1, 5).T.copy()
        return Sent(
            powers, sent_powers, rungs.astype(np.int64), payloads, shorts.astype(np.int64), charges, x
        )
