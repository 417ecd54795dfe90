"""The design SNR, for which the transmitter picks its rate, where that is not simply the block's own SNR.

With a fixed rate it is that rate's. Where the block's gain is not known, it is the one with the best expected
goodput, given the power and what the last gain says.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from ...base.streams import generator
from ...channels.fading import Fading
from ...codes.protocols import Reals
from ...kernels.jit import shared
from ...ladders.ladder import Ladder
from ...theory.bounds import shannon

STEP_DB, REACH_DB = 0.1, 70  # of the table, to either side of the mean
_MOST_ROWS, _LEAST_IN_A_ROW = 16, 200
_CANDIDATES = 512  # rates that `ideal` chooses from


class RateTable(NamedTuple):
    """The design SNR for each range of the known gain (rows), and each SNR that this gain gives (columns)."""

    edges: Reals  # the known gains at which the next row begins
    first_db: float
    gains: tuple[float, float]  # the known gain is held between these
    snr: Reals  # the design SNRs

    @classmethod
    def constant(cls, snr: float) -> Self:
        return cls(np.zeros(0), 0.0, (1.0, 1.0), np.full((1, 1), snr))


@shared
def design_snr_of(
    edges: Reals, first_db: float, gains: tuple[float, float], snr: Reals, gain: float, power: float
) -> float:
    """Look up the design SNR. The arguments are the fields of a `RateTable`, the known gain, and Q."""
    row, gain = 0, min(max(gain, gains[0]), gains[1])
    while row < len(edges) and edges[row] <= gain:
        row += 1
    column = (10 * math.log10(max(gain * power, 1e-300)) - first_db) / STEP_DB + 0.5
    return snr[row, int(min(max(column, 0), snr.shape[1] - 1))]  # type: ignore[no-any-return]


class GainPredictor:
    """What the known gain says about the coming block's true gain.

    The known gains are cut into ranges at `edges`. For each range, `known` is its median, and `ratios` holds
    equally likely values of the true gain over the known one.
    """

    def __init__(self, fading: Fading | None, knows_last: bool) -> None:
        gains = fading.successive(generator(np.random.SeedSequence(0))) if fading and knows_last else None
        self.mean = fading.mean if fading else 1.0
        # A last gain that says nothing counts as the mean, and one of 0 would not say the next one's size.
        self._gains = (self.mean, self.mean) if gains is None else (1e-3 * self.mean, math.inf)
        self.edges, self.known = np.zeros(0), np.array([self.mean])
        self.ratios = [fading.levels / self.mean if fading else np.ones(1)]
        if gains is not None:
            pairs = np.isfinite(gains[:-1] + gains[1:])
            last, then = np.maximum(gains[:-1][pairs], self._gains[0]), gains[1:][pairs]
            rows = min(max(len(last) // _LEAST_IN_A_ROW, 1), _MOST_ROWS)
            self.edges = np.setdiff1d(
                np.quantile(last, np.arange(1, rows) / rows, method="lower"), last.min()
            )
            own = [self.edges.searchsorted(last, "right") == row for row in range(len(self.edges) + 1)]
            self.known = np.array([np.median(last[these]) for these in own])
            self.ratios = [np.sort(then[these] / last[these]) for these in own]

    def best(
        self, row: int, snr: Reals, ladder: Ladder | None, fixed_snr: float | None
    ) -> tuple[Reals, Reals]:
        """For each SNR that the known gain gives: the design SNR, and the bits a data symbol to expect."""
        ratios = self.ratios[row]
        if fixed_snr is not None:
            designs = np.full((1, 1), fixed_snr)
        elif ladder is not None:
            designs = ladder.thresholds[None]
        else:
            designs = snr[:, None] * ratios[:: -(-len(ratios) // _CANDIDATES)] * (1 - 1e-12)
        rates = (
            shannon(designs)
            if ladder is None
            else ladder.payload_bits[ladder.select(designs)] / ladder.symbols
        )
        expected = rates * (1 - ratios.searchsorted(designs / snr[:, None]) / len(ratios))
        best = np.arange(len(snr)), expected.argmax(axis=1)
        return np.broadcast_to(designs, expected.shape)[best] * (expected[best] > 0), expected[best]

    def rate_table(self, mean_snr: float, ladder: Ladder | None) -> RateTable:
        first_db = 10 * math.log10(max(mean_snr, 1e-12)) - REACH_DB
        snr = 10 ** ((first_db + STEP_DB * np.arange(round(2 * REACH_DB / STEP_DB) + 1)) / 10)
        table = [self.best(row, snr, ladder, None)[0] for row in range(len(self.ratios))]
        return RateTable(self.edges, first_db, self._gains, np.array(table))
