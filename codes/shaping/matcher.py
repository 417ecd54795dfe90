"""A constant-composition distribution matcher (Schulte and Böcherer, 2016), and its inverse.

The payload is read as a binary fraction, and an arithmetic decoder turns it into one arrangement of a
fixed multiset. All arrangements get nearly equal intervals, none wider than the distance between two
payloads, so no two payloads share an arrangement.

The multiset is halved again and again. Each halving deals its places out to the two halves, as an
urn does: a binary choice at each step, and about n × entropy steps in all.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...kernels.byte_lanes import copy
from ...kernels.jit import bare, inline
from ..protocols import Bits, Flags, Indices
from .matcher_steps import MERGED, high_product, merge, sign_mask

_DIGIT = 32  # bits read or written at a time
_LEAST_WIDTH = 1 << 30  # of the interval, in units of its last digit

_U = np.uint64  # an unsigned index needs no test for being negative


class Matcher:
    """Between `bits` bits and the sequences that hold each value v exactly `counts[v]` times."""

    def __init__(self, counts: Sequence[int]) -> None:
        self._counts = np.array(counts, np.int64)
        self.length = sum(counts)
        self._halvings = np.array(_halve(list(counts), 0, len(counts)), np.int64).reshape(-1, 4)
        self._steps = int(self._halvings[:, 1:3].sum())
        self._sorted = np.repeat(np.arange(len(counts), dtype=np.uint8), counts)
        self._all_used = bool(self._counts.all())
        self.bits = matched_bits(counts)
        self._digits = self.bits // _DIGIT + 5
        self._reciprocals = np.uint64(2**64 - 1) // np.arange(self.length + 1, dtype=np.uint64).clip(2)

    def match(self, payload: Bits) -> Bits:
        """(blocks, bits) to (blocks, length)."""
        packed = np.zeros((len(payload), 4 * self._digits), np.uint8)
        packed[:, : -(-self.bits // 8)] = np.packbits(payload, axis=1)
        values = np.empty((len(payload), self.length), np.uint8)
        values[:] = self._sorted
        choices, halves = np.empty((2, self._steps), np.int8), np.empty(self.length + MERGED, np.uint8)
        digits = packed.view(">u4").astype(np.int64).ravel()
        _match(digits, self._halvings, self._reciprocals, choices, halves, values)
        return values

    def unmatch(self, values: Bits) -> tuple[Bits, Flags]:
        """The payloads, and whether each row has the composition."""
        digits, valid = np.zeros((len(values), self._digits), np.int64), np.ones(len(values), bool)
        values, spare = np.ascontiguousarray(values), np.empty((2, self.length), np.uint8)
        _unmatch(values, self._halvings, self._reciprocals, self.bits, spare, digits, valid)
        if not self._all_used:  # no halving tells an unused value from its neighbour
            valid &= (self._counts > 0)[values].all(axis=1)
        return np.unpackbits(digits.astype(">u4").view(np.uint8), axis=1, count=self.bits), valid


def matched_bits(counts: Sequence[int]) -> int:
    """log2 of the multinomial coefficient, less what rounding could widen an interval, rounded down.

    Only an upper choice widens it, by about one unit. That is a share of at most left / upper of the least
    width, and over a halving those shares add up to a harmonic series.
    """
    length = sum(counts)
    exact = (math.lgamma(length + 1) - sum(math.lgamma(count + 1) for count in counts)) / math.log(2)
    steps = sum(lower + upper for _, lower, upper, _ in _halve(list(counts), 0, len(counts)))
    return max(0, math.floor(exact - 1e-6 - 2 * steps * (1 + math.log(length)) / _LEAST_WIDTH))


def _halve(counts: list[int], low: int, high: int) -> list[tuple[int, int, int, int]]:
    """(first place, lower places, upper places, first upper value) of each halving of these values."""
    total = sum(counts[low:high])
    if total == max(counts[low:high]):
        return []
    middle = min(range(low + 1, high), key=lambda value: abs(2 * sum(counts[low:value]) - total))
    lower = sum(counts[low:middle])
    here = (sum(counts[:low]), lower, total - lower, middle)
    return [here, *_halve(counts, low, middle), *_halve(counts, middle, high)]


@inline
def _split(width: int, lower: int, reciprocal: Any) -> Any:
    """The lower half's share of the width."""
    return high_product(width, reciprocal * _U(lower))


@bare
def _choose(state: Any, left: int, reciprocal: Any, digits: Indices) -> Any:
    """Read one choice: -1 for the lower half. `state` is (width, point, lower places left, next digit)."""
    width, point, lower, read = state
    split = _split(width, lower, reciprocal)
    if lower == left:
        return (width, point, lower - 1, read), -1
    below = sign_mask(point - split)
    width, point = (width - split) ^ (below & (split ^ (width - split))), point - (split & ~below)
    if width < _LEAST_WIDTH:
        width, point, read = width << _DIGIT, point << _DIGIT | digits[_U(read)], read + 1
    return (width, point, lower + below, read), below


@bare
def _match(
    digits: Indices, halvings: Indices, reciprocals: Any, choices: Any, halves: Bits, values: Bits
) -> None:
    """`values` come sorted. Each choice waits for the one before it, so two blocks go side by side."""
    blocks, row = len(values), len(digits) // max(len(values), 1)
    for first in range(0, blocks, 2):
        second, at = min(first + 1, blocks - 1), 0
        one = 1 << _DIGIT, digits[first * row], 0, first * row + 1
        other = 1 << _DIGIT, digits[second * row], 0, second * row + 1
        for halving in range(len(halvings)):
            lower = halvings[halving, 1]
            one, other = (one[0], one[1], lower, one[3]), (other[0], other[1], lower, other[3])
            left = lower + halvings[halving, 2]
            while left > 0:
                reciprocal = reciprocals[_U(left)]
                one, choices[0, _U(at)] = _choose(one, left, reciprocal, digits)
                other, choices[1, _U(at)] = _choose(other, left, reciprocal, digits)
                left, at = left - 1, at + 1
        for block in range(first, second + 1):
            _arrange(choices[block - first], halvings, halves, values[block])


@bare
def _arrange(choices: Any, halvings: Indices, halves: Bits, values: Bits) -> None:
    """Undo the halvings, from the last."""
    end = len(choices)
    for halving in range(len(halvings) - 1, -1, -1):
        start, upper = halvings[halving, 0], halvings[halving, 1]
        size = upper + halvings[halving, 2]
        copy(halves, 0, values, start, size)
        end -= size
        taken = done = 0
        while done + MERGED <= size:
            taken += merge(
                values[_U(start + done) :], choices[_U(end + done) :], halves, taken, upper + done - taken
            )
            done += MERGED
        for i in range(done, size):
            below = int(choices[end + i])
            values[start + i] = halves[taken if below else upper + i - taken]
            taken = taken + 1 if below else taken


@bare
def _unmatch(
    values: Bits, halvings: Indices, reciprocals: Any, bits: int, spare: Bits, digits: Indices, valid: Flags
) -> None:
    places, dealt = spare[0], spare[1]
    for block in range(len(values)):
        copy(places, 0, values[block], 0, len(places))
        sums, width, low, last = digits[block], 1 << _DIGIT, 0, 0
        for halving in range(len(halvings)):
            start, lower, upper = halvings[halving, 0], halvings[halving, 1], halvings[halving, 2]
            boundary = halvings[halving, 3]
            middle, stop, left = start + lower, start + lower + upper, lower + upper
            while 0 < lower < left:
                split, value = _split(width, lower, reciprocals[_U(left)]), places[_U(stop - left)]
                below = sign_mask(value - boundary)
                dealt[_U(middle - lower)] = dealt[_U(stop - left + lower)] = value  # one is written over
                width, low = ((width + 1) & ~below) + (split ^ ~below), low + (split & ~below)
                lower, left = lower + below, left - 1
                if width < _LEAST_WIDTH:
                    sums[_U(last)] = low  # its carries are passed on below
                    width, low, last = width << _DIGIT, 0, last + 1
            # One half is full, so the places that are left must all belong to the other.
            for i in range(stop - left, stop):
                valid[block] &= (places[i] < boundary) == (lower > 0)
            copy(dealt, (middle if lower else stop) - left, places, stop - left, left)
            copy(places, start, dealt, start, stop - start)
        sums[last] = low
        # The payload is the interval's lower end, rounded up: add ones to all that follows its last bit.
        sums[bits // _DIGIT] += (1 << (_DIGIT - bits % _DIGIT)) - 1
        for digit in range(bits // _DIGIT + 1, len(sums)):
            sums[digit] += (1 << _DIGIT) - 1
        for digit in range(len(sums) - 1, 0, -1):
            sums[digit - 1] += sums[digit] >> _DIGIT
