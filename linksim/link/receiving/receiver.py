"""The receiver. It knows the pilots, the ladder and that the noise has variance 1, and it sees y."""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from ...codes.modulation.pam import PamCode
from ...codes.protocols import Bits, Flags, Indices, Reals, Words
from ...ladders.ladder import SILENT, Ladder
from .estimators import Estimator


class Attempt(NamedTuple):
    """Some blocks of a batch, decoded with one rung."""

    rung: int
    rows: Indices
    payloads: Bits | None  # None from an ensemble, where no bits are decoded
    valid: Flags


# Decodes these rows of the batch with this rung, given their words, the powers to demap with, and
# whether to hurry.
Decoder: TypeAlias = Callable[[int, Indices, Words, Reals, bool], tuple[Bits | None, Flags]]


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

    def decode(
        self, rung: int, rows: Indices, words: Words, power: Reals, hurried: bool
    ) -> tuple[Bits | None, Flags]:
        code = self.ladder.code(rung)
        if isinstance(code, PamCode):
            return code.decode_words(words, power, hurried)
        return code.decode(words.gathered(), power)

    def decide(self, y: Reals, estimate: Reals, decoder: Decoder | None = None) -> Heard:
        """Try the rung of the estimate, then its neighbours, nearest first, until a CRC holds.

        A wrong rung would take all the decoder's iterations. So while there are others to try, the decoder
        hurries, and if no CRC holds, those rungs are tried again in full.
        """
        bounds, decode = self._bounds, decoder or self.decode
        flat, _, symbols = Words.of(y)
        if symbols != len(self.pilots) + self.ladder.symbols:
            raise ValueError(f"blocks of {symbols} symbols do not fit the pilots and the ladder")
        first = np.maximum(np.searchsorted(bounds, estimate, "right") - 1, 0)
        first[estimate < self.silence] = SILENT
        heard = Heard(estimate, first, np.full(len(y), SILENT), [])

        def attempt(rows: Indices, rungs: Indices, hurried: bool) -> Flags:
            """Which rows failed."""
            order = np.argsort(rungs, kind="stable")
            ranked, wanted = rows[order], rungs[order]
            # If it is this rung, the power lies within the rung's own.
            powers = estimate[ranked].clip(self._least[wanted], self._most[wanted])
            starts, passed = ranked * symbols + len(self.pilots), np.empty(len(rows), bool)
            for rung, group in _groups(wanted):
                these, words = ranked[group], Words(flat, starts[group], self.ladder.symbols)
                payloads, passed[group] = decode(rung, these, words, powers[group], hurried)
                heard.attempts.append(Attempt(rung, these, payloads, passed[group]))
            heard.accepted[ranked[passed]] = wanted[passed]
            return heard.accepted[rows] == SILENT  # type: ignore[no-any-return]

        rows, hurried = np.flatnonzero(first != SILENT), []
        rungs = lowest = highest = first[rows]
        for others in reversed(range(self._candidates)):
            if not len(rows) or not (failed := attempt(rows, rungs, others > 0)).any():
                return heard
            rows, lowest, highest = rows[failed], lowest[failed], highest[failed]
            hurried.append((rows, rungs[failed]))
            down = (lowest > 0) & (estimate[rows] - bounds[lowest] <= bounds[highest + 1] - estimate[rows])
            rungs = np.where(down, lowest - 1, highest + 1)
            lowest, highest = np.minimum(lowest, rungs), np.maximum(highest, rungs)
        for rows, rungs in hurried[:-1]:
            again = [
                i for i in np.flatnonzero(heard.accepted[rows] == SILENT) if self._hurries(int(rungs[i]))
            ]
            if again:
                attempt(rows[again], rungs[again], False)
        return heard

    def _hurries(self, rung: int) -> bool:
        return isinstance(self.ladder.code(rung), PamCode)

    def reach(self, rung: int) -> tuple[float, float]:
        """The estimates between which a rung is among the candidates."""
        bounds, count = self._bounds, self._candidates
        low = (bounds[rung] + bounds[rung - count + 1]) / 2 if rung >= count else self.silence
        return float(low), float(bounds[rung + 1] + bounds[min(rung + count, len(self.ladder))]) / 2


def _groups(rungs: Indices) -> Iterator[tuple[int, slice]]:
    """Each rung that occurs, with its places. The rungs are sorted."""
    listed, start = rungs.tolist(), 0
    while start < len(listed):
        stop = bisect_right(listed, listed[start], start)
        yield listed[start], slice(start, stop)
        start = stop
