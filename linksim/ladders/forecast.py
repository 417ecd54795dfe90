"""How far the measuring of a ladder has come. The bar and the announced wait both show this one estimate."""

import sys
import threading
from time import monotonic
from typing import Any

from tqdm import tqdm

from ..codes.protocols import Family
from ..theory.bounds import capacity
from .search import ERRORS

_FULL_TESTS = 6  # the blocks that a rung's search sends, on average, in full tests
_UNFINISHED = 0.9  # the most that a rung counts for before it has ended
_SETTLED_SECONDS = 3  # of measuring, after which the pace is known well enough to speak
_STALLED_SECONDS = 2  # without a batch of blocks. That is the compiler, whose time says nothing of the pace
_WORTH_SAYING, _WORTH_FITTING = 5, 30  # seconds


def _cost(family: Family, symbols: int, snr_db: float) -> float:
    """Of a rung, beside the others. A block's work grows with the bits in a symbol."""
    bits, formats = float(capacity(10 ** (snr_db / 10))), family.formats(symbols, 10 ** (snr_db / 10))
    payloads = [sizes[0] for format in formats if (sizes := family.payloads(symbols, format))]
    return 1 + bits / 2 if payloads and min(payloads) <= symbols * bits else 0.01


def in_words(seconds: float) -> str:
    """
    >>> in_words(17), in_words(200), in_words(20_000)
    ('15 seconds', '3 minutes', '6 hours')
    """
    if seconds < 90:
        return f"{5 * round(seconds / 5)} seconds"
    return f"{seconds / 60:.0f} minutes" if seconds < 5400 else f"{seconds / 3600:.0f} hours"


class Forecast:
    """Moves a bar of one unit a rung by the work that is done, and says once how long the rest will take.

    `announces` turns that message on, and `remedy` is what it adds if the wait is long.
    """

    def __init__(
        self,
        bar: "tqdm[Any]",
        family: Family,
        symbols: int,
        target_bler: float,
        points_db: list[float],
        announces: bool,
        remedy: str,
    ) -> None:
        self._bar, self._symbols, self._announces, self._remedy = bar, symbols, announces, remedy
        costs = {db: _cost(family, symbols, db) if announces else 1.0 for db in points_db}
        self._worth = {db: cost * len(costs) / sum(costs.values()) for db, cost in costs.items()}
        self._usual_blocks = _FULL_TESTS * ERRORS / target_bler
        self._shares, self._lock = dict.fromkeys(points_db, 0.0), threading.Lock()
        self._seconds, self._last = 0.0, monotonic()
        bar.smoothing, bar.miniters, bar.dynamic_miniters = 0, 0, False  # so it uses the mean pace too
        bar.bar_format = "{l_bar}{bar}| {elapsed} so far, {remaining} to go"

    def sent(self, snr_db: float, blocks: int) -> None:
        """A rung's search has sent some more blocks."""
        self._reach(snr_db, min(self._shares[snr_db] + blocks / self._usual_blocks, _UNFINISHED))

    def ended(self, snr_db: float) -> None:
        self._reach(snr_db, 1.0)

    def _reach(self, snr_db: float, share: float) -> None:
        bar = self._bar
        if bar.disable:
            return
        with self._lock:
            before, self._last = self._last, monotonic()
            if self._announces and self._last - before > _STALLED_SECONDS:
                bar.start_t += self._last - before
            else:
                self._seconds += self._last - before
            bar.update(min((share - self._shares[snr_db]) * self._worth[snr_db], len(self._worth) - bar.n))
            self._shares[snr_db] = share
            if self._announces and self._seconds >= _SETTLED_SECONDS and bar.n:
                self._announces = False
                self._announce(self._seconds * (len(self._worth) / bar.n - 1))

    def _announce(self, seconds: float) -> None:
        if seconds >= _WORTH_SAYING and sys.stderr is not None:
            self._bar.clear()
            print(
                f"linksim: measuring {len(self._worth)} rungs for {self._symbols} data symbols, which takes "
                f"roughly {in_words(seconds)} more. Later starts reuse them."
                + self._remedy
                * (self._seconds + seconds > _WORTH_FITTING),
                file=sys.stderr,
            )
