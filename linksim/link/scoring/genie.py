"""Telling estimation error from noise: would a receiver that is told the channel have decoded a block?"""

import numpy as np

from ...channels.fading import turned
from ...codes.protocols import Flags, Indices, Reals, Words
from ..blocks import Sent
from ..receiving.checks import rows_of
from ..receiving.combining import decode_rounds
from ..receiving.detector import Attempt, Decisions, Decoder, RungDetector


class GenieDecoder:
    """Decodes lost blocks again with the true rung, phase and power. It only names the cause of a loss.

    With retransmissions it combines the true rounds of the payload, by the `scheme` that the receiver uses.
    """

    def __init__(self, detector: RungDetector, scheme: str) -> None:
        self._detector, self._scheme = detector, scheme
        self._rounds: dict[int, tuple[Reals, Reals]] = {}  # of the pending payload: each word, and its SNR

    def decodes(self, sent: Sent, decisions: Decisions, rows: Indices, decode: Decoder) -> Flags:
        """For each of these rows of a batch, whether its payload is found. It must be shown every batch."""
        if self._scheme != "none":
            return self._decodes_rounds(sent, decisions, rows, decode)
        found, rungs = np.zeros(len(rows), np.bool_), sent.blocks["rung"][rows]
        for rung in set(rungs.tolist()):
            these = rows[rungs == rung]
            words, snrs = _as_if_told(sent, decisions, these)
            outcome = decode(rung, these, Words.of(words), snrs, False)
            found[rungs == rung] = _are_right(Attempt(rung, these, *outcome), sent)
        return found

    def _decodes_rounds(self, sent: Sent, decisions: Decisions, rows: Indices, decode: Decoder) -> Flags:
        """With feedback a batch is one block."""
        block = sent.blocks[0]
        if block["sent_power"] and not block["delivered_bits"]:
            earlier = self._rounds if block["round"] else {}
            self._rounds = earlier | {
                int(block["round"]): _as_if_told(sent, decisions, np.zeros(1, np.int64))
            }
        if not len(rows):
            return np.zeros(0, np.bool_)
        words, snrs = (np.concatenate(part) for part in zip(*self._rounds.values(), strict=True))
        rung, rounds = int(block["rung"]), list(self._rounds)
        return _are_right(
            decode_rounds(self._detector, self._scheme, rung, rows, rounds, words, snrs, decode), sent
        )


def _as_if_told(sent: Sent, decisions: Decisions, rows: Indices) -> tuple[Reals, Reals]:
    """The codewords' part of y, turned back by the true phase, and the true SNR."""
    assert decisions.words is not None
    blocks, words = sent.blocks[rows], rows_of(decisions.words, rows)
    if decisions.phase is not None:
        words = turned(words, np.exp(1j * (decisions.phase[rows] - blocks["phase"])), overwrite=True)
    return words, np.maximum(blocks["gain"] * blocks["sent_power"], 1e-300)


def _are_right(attempt: Attempt, sent: Sent) -> Flags:
    if attempt.payloads is None:  # an ensemble decodes no bits
        return attempt.valid
    truth = np.unpackbits(sent.payloads[attempt.rows], axis=1, count=attempt.payloads.shape[1])
    return np.asarray(attempt.valid & ((attempt.payloads != 0) == truth).all(axis=1))
