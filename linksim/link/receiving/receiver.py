"""The whole receiver of one run: the channel's phase, the power, the rung and the payload."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ...channels.fading import turned
from ...codes.protocols import Bits, Flags, Indices, Reals, Words
from .detector import Decisions, Decoder, RungDetector
from .estimators import Estimator

NEARBY_PHASES = (1.4, -1.4)  # phases at which to try again, in standard deviations of the pilots' estimate


class SideInformation(NamedTuple):
    """What an `Oracle` tells the receiver beyond y. None stands for what it does not tell."""

    phase: Reals | None = None
    power: Reals | None = None
    picks_by: Reals | None = None  # the power from which to pick the rung
    decoder: Callable[[Reals], Decoder] | None = None  # gives the decoder to use, from the estimates


_NONE = SideInformation()


class Receiver:
    """Estimates the channel's phase and the power, and then has each block's rung found and decoded.

    `decide` is the method of a `RungDetector`, or of a `Combiner` if blocks are repeated. With `retries`, a
    block that fails is tried again at nearby phases.
    """

    def __init__(
        self,
        detector: RungDetector,
        decide: Callable[[Reals, Reals, Decoder], Decisions],
        estimator: Estimator | None,
        fades: bool,
        retries: bool,
    ) -> None:
        self.detector, self._decide, self._estimator, self._fades = detector, decide, estimator, fades
        self._retries = retries

    def receive(self, y: Reals, side: SideInformation = _NONE, *, overwrite: bool = False) -> Decisions:
        detector, phase = self.detector, side.phase
        if self._fades:
            phase = pilot_phase(y, detector.pilots) if phase is None else phase
            y = turned(y, np.exp(-1j * phase), overwrite=overwrite)
        estimate = self._estimator(y, detector.pilots, detector.ladder) if self._estimator else side.power
        assert estimate is not None
        decode = side.decoder(estimate) if side.decoder else detector.decode
        decode = partial(self._at_nearby_phases, decode) if self._retries else decode
        decisions = self._decide(y, estimate if side.picks_by is None else side.picks_by, decode)
        decisions.estimate, decisions.phase, decisions.words = estimate, phase, detector.data(y)
        return decisions

    def _at_nearby_phases(
        self, decode: Decoder, rung: int, rows: Indices, words: Words, power: Reals, stop_early: bool
    ) -> tuple[Bits | None, Flags]:
        """A word that fails in full may have been turned back by too much or too little.

        Shaped symbols look too much like noise to show their phase, so the decoder has to find it.
        """
        detector = self.detector
        payloads, valid = decode(rung, rows, words, power, stop_early)
        if stop_early and detector.ladder.codec(rung).can_stop_early:  # it will be tried again in full
            return payloads, valid
        for deviations in NEARBY_PHASES:
            if not len(failed := np.flatnonzero(~valid)):
                break
            offsets = np.minimum(1 / np.sqrt(len(detector.pilots) * power[failed]), 0.6) * deviations
            again = turned(words.picked(failed).gathered(), np.exp(1j * offsets))
            found, passed = decode(rung, rows[failed], Words.of(again), power[failed], True)
            valid = valid.copy()
            valid[failed] = passed
            if payloads is not None and found is not None:  # an ensemble has none
                payloads = payloads.copy()
                payloads[failed[passed]] = found[passed]
        return payloads, valid


def pilot_phase(y: Reals, pilots: Reals) -> Reals:
    """The angle of Σ y s*, over the complex pilots s. Its variance is near 1 / (n_p g Q)."""
    received, across = y[:, : len(pilots)], np.column_stack([-pilots[1::2], pilots[::2]]).ravel()
    return np.asarray(np.arctan2(np.einsum("bi,i", received, across), np.einsum("bi,i", received, pilots)))
