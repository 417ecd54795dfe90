"""Retransmissions (HARQ) at the receiver: which earlier blocks carried the same payload, and combining them.

A block in a deep fade looks like silence, and its header may be misread. So the receiver follows every
sequence of rungs and rounds that the transmitter could have sent, and keeps the likeliest that ends in each
(Viterbi, 1967). A later header can then settle what an earlier block was.
"""

import math

import numpy as np

from ...codes.protocols import Indices, Reals, Words
from ...codes.redundancy import VERSIONS
from ...ladders.ladder import SILENT
from .checks import without_false_zeros
from .detector import Attempt, Decisions, Decoder, RungDetector
from .header import PLAUSIBLE, HeaderDetector, is_hopeless

# What it costs a sequence, in ln likelihood: that a block was sent, so that one that cannot be seen is rather
# taken for silence; and that a round came out of turn, as after an acknowledgement that was not meant.
_SENDING, _OUT_OF_TURN = 2.0, 30.0
_NO_BLOCK = -1


class Combiner:
    """For one run, a block at a time. `scheme` is arq, chase or incremental."""

    def __init__(self, detector: HeaderDetector, scheme: str) -> None:
        self._detector, self._scheme = detector, scheme
        self._kept: dict[int, tuple[Reals, float]] = {}  # by block: its codeword's part, and its estimate
        self._block = _NO_BLOCK
        self._forget()

    def _forget(self) -> None:
        """No payload is pending."""
        shape = self._detector.readings
        # By the rung and round that were sent last: ln likelihood, and the block of each round up to it.
        self._scores, self._blocks = np.full(shape, -np.inf), np.full((*shape, shape[1]), _NO_BLOCK)
        self._idle = 0.0
        self._kept.clear()

    def decide(self, y: Reals, estimate: Reals, decoder: Decoder | None = None) -> Decisions:
        detector, power = self._detector, max(estimate.item(), 0.0)
        self._block += 1
        self._kept[self._block] = y[0, detector.overhead :].copy(), estimate.item()
        presence = detector.ladder.symbols / 2 * (power - math.log1p(power))  # by the codeword's energy
        scores, blocks = self._follow(detector.likelihoods(y, estimate)[0] + presence)
        decisions = Decisions(estimate, np.full(1, SILENT), np.full(1, SILENT), [])
        best = scores.max()
        if (
            power >= detector.silence or best == 0
        ):  # a block too weak for any rung may still complete a payload
            for reading in np.argsort(-scores, axis=None, kind="stable")[: detector.most_tried].tolist():
                index, round = reading // scores.shape[1], reading % scores.shape[1]
                if scores[index, round] > best - PLAUSIBLE and decisions.accepted[0] == SILENT:
                    rounds = blocks[index, round, : round + 1].tolist()
                    self._try(decisions, detector.rungs.item(index), rounds, decoder or detector.decode)
            decisions.first_choice[0] = decisions.attempts[0].rung
        if decisions.accepted[0] != SILENT:
            self._forget()
        elif len(self._kept) > 64:
            self._kept = {
                block: self._kept[block] for block in np.unique(self._blocks[self._blocks >= 0]).tolist()
            }
        return decisions

    def _follow(self, evidence: Reals) -> tuple[Reals, Indices]:
        """Take in a block. Gives the sequences in which it was sent, scored against the best of all."""
        rungs, rounds = self._detector.readings
        scores, blocks = np.empty((rungs, rounds)), np.full((rungs, rounds, rounds), _NO_BLOCK)
        scores[:, 0] = max(self._idle, self._scores[:, -1].max()) - math.log(rungs)
        scores[:, 1:], blocks[:, 1:] = self._scores[:, :-1], self._blocks[:, :-1]
        lost_track = scores < -_OUT_OF_TURN
        scores[lost_track], blocks[lost_track] = -_OUT_OF_TURN, _NO_BLOCK
        scores += evidence - _SENDING
        blocks[:, np.arange(rounds), np.arange(rounds)] = self._block
        sent = scores >= self._scores
        kept = np.where(sent, scores, self._scores)
        best = max(kept.max(), self._idle)
        self._scores, self._idle = kept - best, self._idle - best
        self._blocks = np.where(sent[:, :, None], blocks, self._blocks)
        return scores - best, blocks

    def _try(self, decisions: Decisions, rung: int, blocks: list[int], decode: Decoder) -> None:
        """`blocks` has the block of each round so far."""
        rounds = [round for round, block in enumerate(blocks) if block != _NO_BLOCK]
        received, estimates = map(
            np.array, zip(*(self._kept[blocks[round]] for round in rounds), strict=True)
        )
        detector, row = self._detector, np.zeros(1, np.int64)
        powers = detector.powers(estimates, rung)
        attempt = decode_rounds(detector, self._scheme, rung, row, rounds, received, powers, decode)
        decisions.attempts.append(attempt)
        decisions.accepted[attempt.valid] = rung


def decode_rounds(
    detector: RungDetector,
    scheme: str,
    rung: int,
    row: Indices,
    rounds: list[int],
    received: Reals,
    powers: Reals,
    decode: Decoder,
) -> Attempt:
    """Decode a payload from the word and the power of each of its `rounds`. The last is in `row`."""
    ladder = detector.ladder
    if scheme == "incremental" and rounds != [0]:
        code, signs = ladder.redundant(rung), ladder.scrambler(rung)
        received = received if signs is None else received * signs
        payloads, valid = code.decode_together(received, powers, [VERSIONS[round % 4] for round in rounds])
        # Zeros are the same word in every version, so their blocks can be added up as chase does.
        return Attempt(
            rung, row, payloads, without_false_zeros(code, payloads, valid, *_added(received, powers))
        )
    words, power = _added(received[-1:], powers[-1:]) if scheme == "arq" else _added(received, powers)
    return Attempt(rung, row, *decode(rung, row, words, power, bool(is_hopeless(ladder, rung, power)[0])))


def _added(received: Reals, powers: Reals) -> tuple[Words, Reals]:
    """Maximum-ratio combining: one word, with noise of variance 1, at the sum of the powers."""
    total = powers.sum(keepdims=True)
    return Words.of((np.sqrt(powers / total)[:, None] * received).sum(axis=0, keepdims=True)), total
