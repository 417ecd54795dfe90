"""Fresh payloads and their codewords, encoded ahead in batches. No payload depends on the battery."""

from typing import Any

import numpy as np

from ...base.streams import random_bytes
from ...channels.gate import Word
from ...codes.protocols import Bits
from ...codes.redundancy import VERSIONS
from ...kernels.records import Record
from ...ladders.ladder import Ladder

_AHEAD_BYTES = 2**19  # the most that is encoded ahead for one rung
_FIRST_BYTES = 2**21  # of words, for all rungs


class Slot(Record):
    """Where the codewords of one rung lie in the pool's `words`, and their payloads in its `payloads`."""

    start: int
    room: int  # the rows that it may fill
    next: int
    stop: int  # the slot is empty once `next` is here
    made: int  # the codewords encoded for it so far in this run
    unit: float  # a word times this has mean power 1
    payload_bytes: int


class CodewordPool:
    """Codewords of random payloads for one run, with a slot for each rung. The transmitter takes them."""

    def __init__(self, ladder: Ladder, rng: np.random.Generator, blocks: int) -> None:
        self.ladder, self._rng, self._blocks = ladder, rng, blocks
        self.slots, self._used = Slot.rows(len(ladder) + 1), 0
        rows = _FIRST_BYTES // ladder.symbols
        self.words: Word = np.empty((rows, ladder.symbols), np.int8)  # floats, once a code has no levels
        self.payloads: Bits = np.empty((rows, 8 * -(-int(ladder.payload_bits.max()) // 64)), np.uint8)

    def refill(self, rung: int, block: int) -> None:
        """Encode more for a rung: the more the busier it has been, but hardly more than the run will use.

        The count decides which payload a block gets, so a change to it changes a run's counts.
        """
        ladder, made = self.ladder, self.slots["made"].item(rung)
        likely = made * (self._blocks - block) // (block + 1)
        most = _AHEAD_BYTES // (ladder.symbols * ladder.codec(rung).symbol_bytes)
        count = min(max(8, min(4 * made, likely) // 2 * 2), max(1, most))
        packed = random_bytes(self._rng, count, ladder[rung].payload_bits)
        self._encode(rung, rung, packed)

    def hold(self, rung: int, packed: Bits, round: int) -> None:
        """Put one payload in the last slot, for a repeat. After round 0 its word is a redundancy version."""
        self._encode(len(self.ladder), rung, packed, VERSIONS[round % len(VERSIONS)])

    def _encode(self, slot: int, rung: int, packed: Bits, version: int = 0) -> None:
        codec, signs = self.ladder.codec(rung), self.ladder.scrambler(rung)
        payloads = np.unpackbits(packed, axis=1, count=self.ladder[rung].payload_bits)
        words = self.ladder.redundant(rung).version(payloads, version) if version else codec.levels(payloads)
        if codec.symbol_bytes > self.words.itemsize:
            self.words = self.words.astype(np.float64)
        self._store(slot, packed, words if signs is None else words * signs, codec.unit)

    def _store(self, index: int, packed: Bits, words: Any, unit: float) -> None:
        start, room, _, _, made, _, _ = self.slots[index].item()
        if len(words) > room:
            start, room = self._used, len(words)
            self._used += room
            if self._used > len(self.words):
                self.words = _grown(self.words, start, 2 * self._used)
                self.payloads = _grown(self.payloads, start, 2 * self._used)
        stop = start + len(words)
        self.words[start:stop], self.payloads[start:stop, : packed.shape[1]] = words, packed
        self.slots[index] = start, room, start, stop, made + len(words), unit, packed.shape[1]


def _grown(array: Any, used: int, rows: int) -> Any:
    larger = np.empty((rows, array.shape[1]), array.dtype)
    larger[:used] = array[:used]
    return larger
