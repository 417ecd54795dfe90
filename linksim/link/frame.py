"""The layout of a block, which both ends know: the pilots, a header if there is one, and the codeword."""

from functools import cache, lru_cache
from typing import TypeAlias

import numpy as np

from ..base.errors import InputError
from ..channels.gate import BatteryState, Word, send_word
from ..codes.header import header_words
from ..codes.protocols import Levels, Reals
from ..kernels.jit import shared
from .blocks import Block
from .scenario import Scenario

# All that precedes the codeword, with a row for each header or else one of pilots alone, and the most rounds.
Layout: TypeAlias = tuple[Levels, int]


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

    def layout(self, rungs: int) -> Layout:
        """The frame, as `send_frame` takes it."""
        headers = self.headers(rungs if self._header else 1)
        return np.hstack([np.tile(self.pilots.astype(np.int8), (len(headers), 1)), headers]), self._rounds


@shared
def send_frame(
    layout: Layout, battery: BatteryState, block: Block, word: Word, unit: float, inflow: float, x: Reals
) -> int:
    """Pass a block's pilots, header and codeword through the gate into x, while `inflow` is harvested.

    Returns the number of symbols that needed more energy than there was.
    """
    preambles, rounds = layout
    preamble = preambles[block.rung * rounds + block.round if len(preambles) > 1 else 0]
    return send_word(battery, preamble, word, unit, block.sent_power, inflow, x)


_header_words = lru_cache(maxsize=16)(header_words)
