"""The receiver. It knows the pilots, the ladder and that the noise has variance 1, and it sees y."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from .codes.base import Bits, Flags, Indices, Reals
from .estimators import Estimator
from .ladders import SILENT, Ladder


class Attempt(NamedTuple):
    """Some blocks of a batch, decoded with one rung."""

    rung: int
    rows: Indices
    payloads: Bits | None  # None from an ensemble, where no bits are decoded
    valid: Flags


# Decodes these rows of the batch with this rung, given their data symbols and the powers to demap with.
Decoder: TypeAlias = Callable[[int, Indices, Reals, Reals], tuple[Bits | None, Flags]]


@dataclass
class Heard:
    """What the receiver made of a batch."""

    estimate: Reals
    first_choice: Indices  # SILENT where it heard nothing
    accepted: Indices  # the rung whose CRC held, or SILENT
    attempts: list[Attempt]


class Receiver:
    """`at_rung` says that each block is sent at its rung's threshold, and not anywhere up to the next."""

    def __init__(self, ladder: Ladder, pilots: Reals, candidates: int, at_rung: bool = False) -> None:
        self.ladder, self.pilots, self._candidates = ladder, pilots, min(candidates, len(ladder))
        thresholds = ladder.thresholds
        self.silence = float(thresholds[0]) / 2  # estimates below it are nearer to silence than to a rung
        # Rung r is sent at powers from _least[r] to _most[r], and owns the estimates between two _bounds.
        self._bounds = np.append(thresholds, np.inf)
        self._least, self._most = thresholds, thresholds if at_rung else self._bounds[1:]
        if at_rung:
            self._bounds[1:-1] = ((np.sqrt(thresholds[:-1]) + np.sqrt(thresholds[1:])) / 2) ** 2

    def receive(self, y: Reals, estimator: Estimator) -> Heard:
        return self.decide(y, estimator(y, self.pilots, self.ladder))

    def decode(self, rung: int, rows: Indices, data: Reals, power: Reals) -> tuple[Bits | None, Flags]:
        return self.ladder.code(rung).decode(data, power)

    def decide(self, y: Reals, estimate: Reals, decoder: Decoder | None = None) -> Heard:
        """Try the rung of the estimate, then its neighbours, nearest first, until a CRC holds."""
        bounds, decoder = self._bounds, decoder or self.decode
        first = np.maximum(np.searchsorted(bounds, estimate, "right") - 1, 0)
        first[estimate < self.silence] = SILENT
        heard = Heard(estimate, first, np.full(len(y), SILENT), [])
        rows = np.flatnonzero(first != SILENT)
        rungs = lowest = highest = first[rows]
        for _ in range(self._candidates):
            # If it is this rung, the power lies within the rung's own.
            powers = estimate[rows].clip(self._least[rungs], self._most[rungs])
            for rung, group in _groups(rungs):
                these = rows[group]
                payloads, valid = decoder(rung, these, y[these, len(self.pilots) :], powers[group])
                heard.accepted[these[valid]] = rung
                heard.attempts.append(Attempt(rung, these, payloads, valid))
            failed = heard.accepted[rows] == SILENT
            if not failed.any():
                break
            rows, lowest, highest = rows[failed], lowest[failed], highest[failed]
            down = (lowest > 0) & (estimate[rows] - bounds[lowest] <= bounds[highest + 1] - estimate[rows])
            rungs = np.where(down, lowest - 1, highest + 1)
            lowest, highest = np.minimum(lowest, rungs), np.maximum(highest, rungs)
        return heard

    def reach(self, rung: int) -> tuple[float, float]:
        """The estimates between which a rung is among the candidates."""
        bounds, count = self._bounds, self._candidates
        low = (bounds[rung] + bounds[rung - count + 1]) / 2 if rung >= count else self.silence
        return float(low), float(bounds[rung + 1] + bounds[min(rung + count, len(self.ladder))]) / 2


def _groups(rungs: Indices) -> Iterator[tuple[int, Indices]]:
    """Each rung that occurs, with its places."""
    order = np.argsort(rungs, kind="stable")
    values, starts = np.unique(rungs[order], return_index=True)
    for rung, (start, stop) in zip(values.tolist(), pairwise([*starts.tolist(), len(rungs)]), strict=True):
        yield rung, order[start:stop]
