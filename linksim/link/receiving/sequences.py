"""Which earlier blocks carried the same payload as this one, as far as the receiver can tell.

A block in a deep fade looks like silence, and its header may be misread. So the receiver follows every
sequence of rungs and rounds that the transmitter could have sent, and keeps the likeliest that ends in each
(Viterbi, 1967). A later header can then settle what an earlier block was.
"""

import math
from typing import Any

import numpy as np

from ...codes.protocols import Flags, Indices, Reals
from ...kernels.jit import bare

NO_BLOCK = -1

# What it costs a sequence, in ln likelihood: that a block was sent, so that one that cannot be seen is rather
# taken for silence; and that a round came out of turn, as after an acknowledgement that was not meant.
_SENDING, _OUT_OF_TURN = 2.0, 30.0
_GIVING_UP = 1.0  # likewise, that a payload was dropped before its last round, where that can happen


class RoundTracker:
    """Follows several runs side by side, a block of each at a time.

    With `gives_up_early`, a fresh payload may follow any round, and not only the last or an acknowledged one.
    """

    def __init__(self, runs: int, rungs: int, rounds: int, gives_up_early: bool = False) -> None:
        self._giving_up = _GIVING_UP if gives_up_early else math.inf
        # By the rung and round that were sent last: ln likelihood, and the block of each round up to it.
        self._scores = np.full((runs, rungs, rounds), -np.inf)
        self._blocks = np.full((runs, rungs, rounds, rounds), NO_BLOCK, np.int32)
        self._idle = np.zeros(runs)  # ln likelihood that no payload is pending
        self._sent_scores, self._sent_blocks = np.empty_like(self._scores[0]), np.empty_like(self._blocks[0])

    def follow(self, block: int, evidence: Reals, most: int, within: float) -> tuple[Indices, Any, Reals]:
        """Take in each run's next block, with the ln likelihood of each rung and round over that of silence.

        For each run it gives the `most` likeliest sequences in which the block was sent, if they are `within`
        this much of the best of them: the place of each one's rung, or -1, and the block of each round.
        It also gives the best one's score against the best of all, in which the block may have been silent.
        """
        runs, _, rounds = self._scores.shape
        rungs, blocks = np.full((runs, most), -1), np.empty((runs, most, rounds), np.int32)
        best, state = np.empty(runs), (self._scores, self._blocks, self._idle, self._giving_up)
        _follow(*state, block, evidence, self._sent_scores, self._sent_blocks, within, rungs, blocks, best)
        return rungs, blocks, best

    def forget(self, runs: Flags) -> None:
        """In these runs, no payload is pending any more."""
        self._scores[runs], self._blocks[runs], self._idle[runs] = -np.inf, NO_BLOCK, 0.0

    def blocks_in_use(self, run: int) -> list[int]:
        """Those that some sequence still holds."""
        return [block for block in np.unique(self._blocks[run]).tolist() if block != NO_BLOCK]


@bare
def _follow(
    all_scores: Reals,
    all_blocks: Any,
    idle: Reals,
    giving_up: float,
    block: int,
    evidence: Reals,
    sent_scores: Reals,
    sent_blocks: Any,
    within: float,
    found_rungs: Indices,
    found_blocks: Any,
    best_sent: Reals,
) -> None:
    runs, rungs, rounds = all_scores.shape
    for run in range(runs):
        scores, blocks, fresh = all_scores[run], all_blocks[run], idle[run]
        for rung in range(rungs):
            fresh = max(fresh, scores[rung, rounds - 1])
            for round in range(rounds - 1 if giving_up < math.inf else 0):
                fresh = max(fresh, scores[rung, round] - giving_up)
        fresh, best = fresh - math.log(rungs), idle[run]
        for rung in range(rungs):
            for round in range(rounds - 1, -1, -1):  # downwards, so that each still finds its old predecessor
                before = scores[rung, round - 1] if round else fresh
                follows_on = round > 0 and before >= -_OUT_OF_TURN
                score = max(before, -_OUT_OF_TURN) + (evidence[run, rung, round] - _SENDING)
                sent_scores[rung, round], is_better = score, score >= scores[rung, round]
                for earlier in range(rounds):
                    kept = blocks[rung, round - 1, earlier] if follows_on else NO_BLOCK
                    sent_blocks[rung, round, earlier] = kept = block if earlier == round else kept
                    if is_better:
                        blocks[rung, round, earlier] = kept
                scores[rung, round] = max(score, scores[rung, round])
                best = max(best, scores[rung, round])
        idle[run] -= best
        for rung in range(rungs):
            for round in range(rounds):
                scores[rung, round] -= best
                sent_scores[rung, round] -= best
        best_sent[run] = _pick(sent_scores, sent_blocks, within, found_rungs[run], found_blocks[run])


@bare
def _pick(scores: Reals, blocks: Any, within: float, found_rungs: Indices, found_blocks: Any) -> float:
    """Write out the likeliest sequences in turn, and return the first one's score."""
    rungs, rounds = scores.shape
    first = -math.inf
    for place in range(len(found_rungs)):
        best, at = -math.inf, (0, 0)
        for rung in range(rungs):
            for round in range(rounds):
                if scores[rung, round] > best:
                    best, at = scores[rung, round], (rung, round)
        first = max(first, best)
        if not best > first - within:
            break
        found_rungs[place], scores[at] = at[0], -math.inf
        for earlier in range(rounds):
            found_blocks[place, earlier] = blocks[at[0], at[1], earlier]
    return first
