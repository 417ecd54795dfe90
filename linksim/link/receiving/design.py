"""The receiver's stage: from its settings to the receiver that each run gets."""

import math
from functools import lru_cache, partial

import numpy as np

from ...ladders.ladder import Ladder
from ..frame import Frame, pilot_sequence
from ..scenario import AUTO, Scenario
from .combining import Combiner
from .detector import RungDetector
from .estimators import ESTIMATORS, GENIE, NEED_PILOTS, ON_TWO_AXES
from .header import HeaderDetector
from .laws import spread
from .own_estimator import checked_estimator
from .receiver import Receiver

_AUTO_HEADERS = 8  # the most readings of a header that `candidates` `auto` tries


class ReceiverDesign:
    """Builds receivers. They know the frame, the ladder and any fixed rate, and no more of the sender."""

    def __init__(self, settings: Scenario, frame: Frame) -> None:
        self._settings, self._frame = settings, frame

    def highest_estimate(self, snr: float) -> float:
        """About the highest SNR that a block may be taken for. A header or a user's estimator may say any."""
        settings = self._settings
        if settings.reads_header or not isinstance(settings.estimator, str):
            return math.inf
        samples = settings.pilots if settings.estimator in NEED_PILOTS else settings.symbols
        return snr + 4 * math.sqrt((4 * snr + 2) / max(samples, 1))

    def for_runs(self, ladder: Ladder, fixed_snr: float | None, runs: int) -> Receiver:
        """A receiver that has received nothing yet, for this many runs side by side."""
        settings, detector, given = self._settings, self.detector(ladder, fixed_snr), self._settings.estimator
        named = ON_TWO_AXES if settings.fades else ESTIMATORS
        estimator = named.get(given) if isinstance(given, str) else checked_estimator(given)
        decide = detector.decide
        if settings.repeats:
            assert isinstance(detector, HeaderDetector)
            decide = Combiner(detector, settings.harq, runs).decide
        return Receiver(detector, decide, estimator, settings.fades, settings.fades and given == "aided")

    def detector(self, ladder: Ladder, fixed_snr: float | None) -> RungDetector:
        """The part of a receiver that finds each block's rung and decodes it. It keeps no state."""
        settings, auto = self._settings, self._settings.candidates == AUTO
        if settings.reads_header:
            rungs = np.arange(len(ladder)) if fixed_snr is None else ladder.select(np.full(1, fixed_snr))
            count = _AUTO_HEADERS if auto else int(settings.candidates)
            headers = self._frame.headers(len(ladder))
            return HeaderDetector(
                ladder, self._frame.pilots, count, headers, rungs, settings.estimator == "aided"
            )
        knows_rung = settings.estimator == GENIE or settings.told == "codebook"
        candidates = 1 if knows_rung else settings.estimator if auto else settings.candidates
        at_rung, axes = settings.send_at == "rung", 1 + settings.fades
        return _power_detector(ladder, settings.pilots, candidates, settings.target_bler, at_rung, axes)


@lru_cache(maxsize=16)
def _power_detector(
    ladder: Ladder, pilots: int, candidates: int | str, target_bler: float, at_rung: bool, axes: int
) -> RungDetector:
    """`candidates` is a number, or names the estimator whose spread decides which rungs are possible."""
    if isinstance(candidates, str):
        possible = partial(spread, candidates, pilots, axes, ladder, target_bler / 10)
        return RungDetector(ladder, pilot_sequence(pilots), possible, at_rung)
    return RungDetector(ladder, pilot_sequence(pilots), candidates, at_rung)
