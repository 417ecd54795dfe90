"""Telling estimation error from noise: would a receiver that is told the channel have decoded a block?"""

import numpy as np

from ...channels.fading import turned
from ...codes.protocols import Flags, Indices, Reals, Words
from ..blocks import Sent
from ..receiving.combining import Round, decode_rounds
from ..receiving.detector import Attempt, Decisions, Decoder, RungDetector


class GenieDecoder:
    """Decodes lost blocks again with the true rung, phase, power and noise. It only names a loss's cause.

    With retransmissions it combines the true rounds of the payload, by the `scheme` that the receiver uses.
    The data symbols are sent at `data_power` times a block's power.
    """

    def __init__(self, detector: RungDetector, scheme: str, data_power: float) -> None:
        self._detector, self._scheme, self._data_power = detector, scheme, data_power
        self._rounds: dict[int, list[Round]] = {}  # by run, of its latest payload that failed

    def decodes(self, sent: Sent, decisions: Decisions, rows: Indices, decode: Decoder) -> Indices:
        """Those of these rows of a batch whose payloads are found. It must be shown every batch."""
        if combines := self._scheme in ("chase", "incremental"):
            self._remember(sent, decisions)
        if not len(rows):
            return rows
        attempts, rungs = [], sent.blocks["rung"][rows]
        for rung in set(rungs.tolist()):
            these = rows[rungs == rung]
            if combines:
                rounds = {run: self._rounds[run] for run in these.tolist()}
                snrs = np.array([one.power for own in rounds.values() for one in own])
                attempts += decode_rounds(self._detector, self._scheme, rung, rounds, snrs, decode)
            else:
                words, snrs = _as_if_told(sent, decisions, these, self._data_power)
                attempts.append(Attempt(rung, these, *decode(rung, these, Words.of(words), snrs, False)))
        return np.concatenate([attempt.rows[_are_right(attempt, sent)] for attempt in attempts])

    def _remember(self, sent: Sent, decisions: Decisions) -> None:
        """With feedback, a batch has one block of each run."""
        blocks = sent.blocks
        if len(failed := np.flatnonzero((blocks["sent_power"] > 0) & (blocks["delivered_bits"] == 0))):
            words, snrs = _as_if_told(sent, decisions, failed, self._data_power)
            for run, number, word, snr in zip(
                failed.tolist(), blocks["round"][failed], words, snrs, strict=True
            ):
                self._rounds[run] = [*(self._rounds[run] if number else ()), Round(number, word, snr)]


def _as_if_told(sent: Sent, decisions: Decisions, rows: Indices, data_power: float) -> tuple[Reals, Reals]:
    """The codewords' part of y, turned back by the true phase, and the true SNR."""
    assert decisions.words is not None
    blocks, words = sent.blocks, decisions.words.picked(rows).gathered()
    if decisions.turned_by is not None:
        words = turned(words, np.exp(1j * (decisions.turned_by - blocks["phase"])[rows]), overwrite=True)
    return words, np.maximum((blocks["gain"] * blocks["sent_power"])[rows] * data_power, 1e-300)


def _are_right(attempt: Attempt, sent: Sent) -> Flags:
    if attempt.payloads is None:  # an ensemble decodes no bits
        return attempt.valid
    truth = np.unpackbits(sent.payloads[attempt.rows], axis=1, count=attempt.payloads.shape[1])
    return np.asarray(attempt.valid & ((attempt.payloads != 0) == truth).all(axis=1))
