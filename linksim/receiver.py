"""The receiver. It knows the pilots, the ladder and that the noise has variance 1, and it sees y."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .codes.base import Bits, Flags, Indices, Reals
from .estimators import Estimator
from .ladders import SILENT, Ladder


class Attempt(NamedTuple):
    """Some blocks of a batch, decoded with one rung."""

    rung: int
    rows: Indices
    payloads: Bits
    valid: Flags


@dataclass
class Heard:
    """What the receiver made of a batch."""

    estimate: Reals
    first_choice: Indices  # SILENT where it heard nothing
    accepted: Indices  # the rung whose CRC held, or SILENT
    attempts: list[Attempt]


class Receiver:
    def __init__(self, ladder: Ladder, pilots: Reals, candidates: int) -> None:
        self._ladder, self._pilots, self._candidates = ladder, pilots, min(candidates, len(ladder))
        # Rung r is sent at powers from _bounds[r] to _bounds[r + 1].
        self._bounds = np.append(ladder.thresholds, np.inf)

    def receive(self, y: Reals, estimator: Estimator) -> Heard:
        return self.decide(y, estimator(y, self._pilots, self._ladder))

    def decide(self, y: Reals, estimate: Reals) -> Heard:
        """Try the rung of the estimate, then its neighbours, nearest first, until a CRC holds."""
        bounds = self._bounds
        first = np.maximum(self._ladder.select(estimate), 0)
        first[estimate < bounds[0] / 2] = SILENT  # nearer to silence than to the lowest rung
        heard = Heard(estimate, first, np.full(len(y), SILENT), [])
        rows = np.flatnonzero(first != SILENT)
        rungs = lowest = highest = first[rows]
        for _ in range(self._candidates):
            for rung in np.unique(rungs).tolist():
                self._attempt(y, rung, rows[rungs == rung], heard)
            failed = heard.accepted[rows] == SILENT
            if not failed.any():
                break
            rows, lowest, highest = rows[failed], lowest[failed], highest[failed]
            down = (lowest > 0) & (estimate[rows] - bounds[lowest] <= bounds[highest + 1] - estimate[rows])
            rungs = np.where(down, lowest - 1, highest + 1)
            lowest, highest = np.minimum(lowest, rungs), np.maximum(highest, rungs)
        return heard

    def _attempt(self, y: Reals, rung: int, rows: Indices, heard: Heard) -> None:
        # If this is the rung, the power lies within its bounds.
        power = heard.estimate[rows].clip(self._bounds[rung], self._bounds[rung + 1])
        payloads, valid = self._ladder.code(rung).decode(y[rows, len(self._pilots) :], power)
        heard.accepted[rows[valid]] = rung
        heard.attempts.append(Attempt(rung, rows, payloads, valid))
