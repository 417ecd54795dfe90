"""Fresh payloads and their codewords, encoded ahead in batches. No payload depends on the battery."""

from typing import Any

import numpy as np

from ...base.streams import random_bytes
from ...channels.gate import Word
from ...codes.modulation.pam import PamCode
from ...codes.protocols import Bits
from ...codes.redundancy import VERSIONS
from ...kernels.records import Record
from ...ladders.ladder import Ladder

_AHEAD_BYTES = 2**19  # the most that is encoded ahead for one rung
_FIRST_BYTES = 2**21  # of words, for all rungs


class Slot(Record):
    """Where a rung's words lie in `CodewordPool.words`, and their payloads in `CodewordPool.payloads`."""

    start: int
    room: int
    next: int
    stop: int  # the shelf is empty once `next` is here
    made: int  # over the run
    unit: float  # a word times this has mean power 1
    payload_bytes: int


class CodewordPool:
    """A shelf of words for each rung of a ladder, over one run. The transmitter takes them from it."""

    def __init__(self, ladder: Ladder, rng: np.random.Generator, blocks: int) -> None:
        self.ladder, self._rng, self._blocks = ladder, rng, blocks
        self.slots, self._used = Slot.rows(len(ladder) + 1), 0
        rows = _FIRST_BYTES // ladder.symbols
        self.words: Word = np.empty((rows, ladder.symbols), np.int8)  # floats, once a code has no levels
        self.payloads: Bits = np.empty((rows, 8 * -(-int(ladder.payload_bits.max()) // 64)), np.uint8)

    def refill(self, rung: int, block: int) -> None:
        """More as the rung proves busy, but not many more than the rest of the run is likely to use.

        The count decides which payload a block gets, so a change to it changes a run's counts.
        """
        code, made = self.ladder.code(rung), self.slots["made"].item(rung)
        likely = made * (self._blocks - block) // (block + 1)
        most = _AHEAD_BYTES // (code.symbols * (1 if isinstance(code, PamCode) else 8))
        count = min(max(8, min(4 * made, likely) // 2 * 2), max(1, most))
        packed = random_bytes(self._rng, count, code.payload_bits)
        self._encode(rung, rung, packed)

    def hold(self, rung: int, packed: Bits, round: int) -> None:
        """Put one payload on the last shelf, for a repeat. After round 0 its word is a redundancy version."""
        self._encode(len(self.ladder), rung, packed, VERSIONS[round % len(VERSIONS)])

    def _encode(self, slot: int, rung: int, packed: Bits, version: int = 0) -> None:
        code, signs = self.ladder.code(rung), self.ladder.scrambler(rung)
        payloads = np.unpackbits(packed, axis=1, count=code.payload_bits)
        words: Word
        if isinstance(code, PamCode):
            words = (
                self.ladder.redundant(rung).version(payloads, version) if version else code.levels(payloads)
            )
        else:
            self.words, words = self.words.astype(np.float64, copy=False), code.encode(payloads)
        self._stock(
            slot,
            packed,
            words if signs is None else words * signs,
            code.unit if isinstance(code, PamCode) else 1.0,
        )

    def _stock(self, index: int, packed: Bits, words: Any, unit: float) -> None:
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
