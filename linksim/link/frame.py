"""The layout of a block, which both ends know: the pilots, a header if there is one, and the codeword."""

from functools import cache, lru_cache

import numpy as np

from ..base.errors import InputError
from ..codes.header import header_words
from ..codes.protocols import Levels, Reals
from .scenario import Scenario


@cache
def pilot_sequence(length: int) -> Reals:
    """±1, from the maximal-length sequence s[i] = s[i - 6] xor s[i - 7], started at all ones."""
    bits = [1] * 7
    while len(bits) < 127:
        bits.append(bits[-6] ^ bits[-7])
    return np.resize(1.0 - 2.0 * np.array(bits), length)


class Frame:
    """How the n `symbols` of a block are used. The header names the rung and the round of the payload."""

    def __init__(self, settings: Scenario) -> None:
        self.symbols, self.pilots = settings.symbols, pilot_sequence(settings.pilots)
        self._header, self._rounds = settings.header, settings.rounds if settings.repeats else 1

    def headers(self, rungs: int) -> Levels:
        """The header of each rung and round, in that order. With no header, each rung has an empty row."""
        if not self._header:
            return np.zeros((rungs, 0), np.int8)
        try:
            return _header_words(rungs * self._rounds, self._header)
        except ValueError as error:
            raise InputError(
                f"header is {self._header}, but {error}. Give it more, or fewer rounds."
            ) from None

    def preambles(self, rungs: int) -> Levels:
        """All that precedes the codeword: a row for each header, or one row of pilots if there is none."""
        headers = self.headers(rungs if self._header else 1)
        return np.hstack([np.tile(self.pilots.astype(np.int8), (len(headers), 1)), headers])


_header_words = lru_cache(maxsize=16)(header_words)
