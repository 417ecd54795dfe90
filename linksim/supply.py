"""Fresh payloads and their codewords, encoded ahead in batches. No payload depends on the battery."""

import numpy as np

from .channels.battery import Word
from .codes.base import Bits
from .codes.pam import PamCode
from .ladders import Ladder
from .streams import random_bytes

_AHEAD_BYTES = 2**19  # the most that is encoded ahead for one rung

# The columns of `Supply.stock`
LEFT, TAKEN, END = range(3)


class Supply:
    """For each rung of a ladder, over one run.

    A kernel can take words too. `stock` has a row for each rung: how many words are left, how many were
    taken since the last `hand_over`, and the address at which they end, if they are levels.
    """

    def __init__(self, ladder: Ladder, rng: np.random.Generator, blocks: int) -> None:
        self.ladder, self._rng, self._blocks = ladder, rng, blocks
        self.stock, self.units = np.zeros((len(ladder), 3), np.int64), np.ones(len(ladder))
        self._words: dict[int, Word] = {}
        self._payloads: dict[int, list[Bits]] = {}
        self._made = [0] * len(ladder)

    def take(self, rung: int, block: int) -> tuple[Word, float, int]:
        """The next word, its unit, and the place of its payload."""
        left, taken, _ = self.stock[rung].tolist()
        left = left or self._refill(rung, block)
        self.stock[rung, LEFT], self.stock[rung, TAKEN] = left - 1, taken + 1
        return self._words[rung][-left], self.units.item(rung), taken

    def _refill(self, rung: int, block: int) -> int:
        """More as the rung proves busy, but not many more than the rest of the run is likely to use."""
        code, made = self.ladder.code(rung), self._made[rung]
        likely = made * (self._blocks - block) // (block + 1)
        most = _AHEAD_BYTES // (code.symbols * (1 if isinstance(code, PamCode) else 8))
        count = min(max(8, min(4 * made, likely) // 2 * 2), max(1, most))  # a matcher works in pairs
        packed = random_bytes(self._rng, count, code.payload_bits)
        payloads = np.unpackbits(packed, axis=1, count=code.payload_bits)
        if isinstance(code, PamCode):
            levels = self._words[rung] = code.levels(payloads)
            self.units[rung], self.stock[rung, END] = code.pam.unit, levels.ctypes.data + levels.size
        else:
            self._words[rung] = np.ascontiguousarray(code.encode(payloads), np.float64)
        self._payloads.setdefault(rung, []).append(packed)
        self._made[rung] += count
        return count

    def hand_over(self) -> dict[int, Bits]:
        """The payloads of the words that were taken, by rung and packed."""
        handed = {}
        for rung, parts in self._payloads.items():
            if taken := self.stock.item(rung, TAKEN):
                payloads = parts[0] if len(parts) == 1 else np.concatenate(parts)
                handed[rung], parts[:] = payloads[:taken], [payloads[taken:]]
        self.stock[:, TAKEN] = 0
        return handed
