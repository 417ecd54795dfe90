"""The transmitter: policy, rung, pilots and codeword, and the gate. One block after another."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from .channels.battery import Battery
from .codes.base import Bits, Indices, Reals
from .codes.vectors import to_cache_line
from .compiled_transmitter import COMPILED, send_ready
from .ladders import SILENT
from .policies import Policy, State, opm
from .supply import Supply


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
    payloads: dict[int, Bits]  # by rung, in the order of sending, packed and with random bits after them
    place: Indices  # of each block's payload, among those of its rung
    short_symbols: Indices  # that needed more energy than there was
    battery: Reals  # after each block


class Transmitter:
    """Lives for one run. With `at_rung` it sends at the rung's threshold, and keeps the rest."""

    def __init__(
        self, policy: Policy, state: State, battery: Battery, supply: Supply, pilots: Reals, at_rung: bool
    ) -> None:
        self._policy, self._state, self._battery, self._supply = policy, state, battery, supply
        self._pilots, self._at_rung = pilots.astype(np.int8), at_rung
        self._thresholds = supply.ladder.thresholds.tolist()
        self._compiled: Callable[..., tuple[int, int, float, float]] | None = None
        if battery.perfect and policy in COMPILED:
            rules = COMPILED.index(policy), float(state.level), state.save_blocks, battery.gate, at_rung
            plan = state._offline_plan if policy is opm else np.zeros(1)
            self._compiled = partial(
                send_ready, rules, supply.ladder.thresholds, plan, self._pilots, supply.stock, supply.units
            )

    def send(self, harvests: Reals) -> tuple[Reals, Sent]:
        """Send a block for each harvest. Gives x (blocks, symbols), as it leaves the gate."""
        x = _aligned(len(harvests), len(self._pilots) + self._supply.ladder.symbols)
        log, row, state, battery = np.empty((len(harvests), 6)), 0, self._state, self._battery
        while row < len(harvests):
            log[row] = self._step(harvests.item(row), x[row])
            row = start = row + 1
            if self._compiled:
                row, outages, battery.charge, battery.sent = self._compiled(
                    harvests, x, log, row, state.block + 1, battery.charge, battery.sent
                )
                state.block += row - start
                state.outages += outages
        columns = log.T.copy()
        rungs, places, shorts = columns[2:5].astype(np.int64)
        return x, Sent(columns[0], columns[1], rungs, self._supply.hand_over(), places, shorts, columns[5])

    def _step(self, harvest: float, x: Reals) -> tuple[float, float, int, int, int, float]:
        """One block: Q, the power sent, the rung, its payload's place, the short symbols and the charge."""
        state, battery = self._state, self._battery
        state._advance(harvest, battery.charge)
        power = self._policy(state)
        rung = bisect_right(self._thresholds, power) - 1
        if rung == SILENT:
            x[:] = 0
            battery.idle(harvest, len(x))
            return power, 0.0, rung, 0, 0, battery.charge
        word, unit, place = self._supply.take(rung, state.block)
        sent_power = self._thresholds[rung] if self._at_rung else power
        short = battery.send(word, sent_power, harvest, x, unit, self._pilots)
        return power, sent_power, rung, place, short, battery.charge


def _aligned(blocks: int, symbols: int) -> Reals:
    """An empty array that starts on a cache line, which speeds every pass over it."""
    room = np.empty(blocks * symbols + 8)
    return room[to_cache_line(room) :][: blocks * symbols].reshape(blocks, symbols)
