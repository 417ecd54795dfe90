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
from llvmlite import ir
from numba import types

from .base import Bits, Flags, Indices
from .byte_lanes import copy
from .jit import inline, kernel
from .vectors import operation

_DIGIT = 16  # bits read or written at a time
_FIRST_DIGITS = 3
_LEAST_WIDTH = 1 << 46  # of the interval, in units of its last digit


class Matcher:
    """Between `bits` bits and the sequences that hold each value v exactly `counts[v]` times."""

    def __init__(self, counts: Sequence[int]) -> None:
        self._counts = np.array(counts, np.int64)
        self.length = sum(counts)
        self._halvings = np.array(_halve(list(counts), 0, len(counts)), np.int64).reshape(-1, 4)
        self.bits = matched_bits(counts)
        self._digits = self.bits // _DIGIT + 8
        self._reciprocals = np.uint64(2**64 - 1) // np.arange(self.length + 1, dtype=np.uint64).clip(2)

    def match(self, payload: Bits) -> Bits:
        """(blocks, bits) to (blocks, length)."""
        packed = np.zeros((len(payload), 2 * self._digits), np.uint8)
        packed[:, : -(-self.bits // 8)] = np.packbits(payload, axis=1)
        return _match(packed.view(">u2").astype(np.int64), self._counts, self._halvings, self._reciprocals)

    def unmatch(self, values: Bits) -> tuple[Bits, Flags]:
        """The payloads, and whether each row has the composition."""
        digits = np.zeros((len(values), self._digits), np.int64)
        valid = _unmatch(np.ascontiguousarray(values), self._halvings, self._reciprocals, self.bits, digits)
        used = np.flatnonzero(self._counts)
        if len(used) < len(self._counts):  # no halving tells an unused value from its neighbour
            valid &= (self._counts > 0)[values].all(axis=1)
        return np.unpackbits(digits.astype(">u2").view(np.uint8), axis=1, count=self.bits), valid


def matched_bits(counts: Sequence[int]) -> int:
    """log2 of the multinomial coefficient, less what rounding could widen an interval, rounded down."""
    length = sum(counts)
    exact = (math.lgamma(length + 1) - sum(math.lgamma(count + 1) for count in counts)) / math.log(2)
    return max(0, math.floor(exact - 1e-6 - 16 * length**2 / _LEAST_WIDTH))


def _halve(counts: list[int], low: int, high: int) -> list[tuple[int, int, int, int]]:
    """(first place, lower places, upper places, first upper value) of each halving of these values."""
    total = sum(counts[low:high])
    if total == max(counts[low:high]):
        return []
    middle = min(range(low + 1, high), key=lambda value: abs(2 * sum(counts[low:value]) - total))
    lower = sum(counts[low:middle])
    here = (sum(counts[:low]), lower, total - lower, middle)
    return [here, *_halve(counts, low, middle), *_halve(counts, middle, high)]


def _emit_high_product(builder: Any, a: Any, b: Any) -> Any:
    wide = ir.IntType(128)
    return builder.trunc(
        builder.lshr(builder.mul(builder.zext(a, wide), builder.zext(b, wide)), wide(64)), a.type
    )


def _emit_opaque(builder: Any, value: Any) -> Any:
    return builder.asm(ir.FunctionType(value.type, [value.type]), "", "=r,0", [value], False)


_high_product = operation(types.int64, [types.int64, types.uint64], _emit_high_product)
# Hides where a mask came from. LLVM would turn it back into a branch, which is wrong half the time.
_opaque = operation(types.int64, [types.int64], _emit_opaque)


@inline
def _pick(mask: Any, then: Any, otherwise: Any) -> Any:
    return otherwise ^ (mask & (then ^ otherwise))


@kernel
def _choose(state: Any, left: int, reciprocal: Any, digits: Indices) -> Any:
    """Read one choice: -1 for the lower half. `state` is (width, point, lower places left, next digit)."""
    width, point, lower, read = state
    split = width if lower == left else _high_product(width, reciprocal) * lower
    below = _opaque((point - split) >> 63)
    width, point = _pick(below, split, width - split), point - (split & ~below)
    while width < _LEAST_WIDTH:
        width, point, read = width << _DIGIT, point << _DIGIT | digits[np.uint64(read)], read + 1
    return (width, point, lower + below, read), below


@inline
def _first_state(digits: Indices, at: int) -> Any:
    point = digits[at] << 2 * _DIGIT | digits[at + 1] << _DIGIT | digits[at + 2]
    return 1 << _DIGIT * _FIRST_DIGITS, point, 0, at + _FIRST_DIGITS


@kernel
def _match(digits: Indices, counts: Indices, halvings: Indices, reciprocals: Any) -> Bits:
    """Each choice waits for the one before it, so two blocks go side by side."""
    u = np.uint64  # an unsigned index needs no test for being negative
    (blocks, row), flat, steps = digits.shape, digits.ravel(), halvings[:, 1:3].sum()
    values, choices = np.empty((blocks, len(reciprocals) - 1), np.uint8), np.empty(2 * steps, np.int8)
    for first in range(0, blocks, 2):
        second = min(first + 1, blocks - 1)
        one, other, at = _first_state(flat, first * row), _first_state(flat, second * row), 0
        for halving in range(len(halvings)):
            lower = halvings[halving, 1]
            one, other = (one[0], one[1], lower, one[3]), (other[0], other[1], lower, other[3])
            for left in range(lower + halvings[halving, 2], 0, -1):
                one, choices[u(at)] = _choose(one, left, reciprocals[u(left)], flat)
                other, choices[u(at + 1)] = _choose(other, left, reciprocals[u(left)], flat)
                at += 2
        _arrange(choices, counts, halvings, values[first])
        _arrange(choices[1:], counts, halvings, values[second])
    return values


@kernel
def _arrange(choices: Any, counts: Indices, halvings: Indices, values: Bits) -> None:
    """Start from the sorted values, and undo the halvings from the last, by every other choice."""
    u = np.uint64
    place = 0
    for value in range(len(counts)):
        values[place : place + counts[value]] = value
        place += counts[value]
    halves, end = np.empty(len(values) + 1, np.uint8), 2 * halvings[:, 1:3].sum()
    for halving in range(len(halvings) - 1, -1, -1):
        start, lower, size = halvings[halving, 0], halvings[halving, 1], halvings[halving, 1:3].sum()
        end -= 2 * size
        copy(halves, 0, values, start, size)
        taken, own, merged = np.int64(0), choices[end:], values[start:]
        for i in range(size):
            below = np.int64(own[u(2 * i)])
            merged[i] = halves[u(_pick(_opaque(below), taken, lower + i - taken))]
            taken -= below


@inline
def _deal_the_rest(places: Any, dealt: Any, start: int, end: int, stop: int, left: int) -> None:
    """One half is full, so the last `left` places go to the other, which ends at `end`."""
    for i in range(left):
        dealt[end - left + i] = places[stop - left + i]
    target, source = places[start:stop], dealt[start:stop]
    for i in range(len(target)):
        target[i] = source[i]


@kernel
def _unmatch(values: Bits, halvings: Indices, reciprocals: Any, bits: int, digits: Indices) -> Flags:
    u = np.uint64
    valid = np.ones(len(values), np.bool_)
    dealt = np.empty(values.shape[1], np.uint8)
    for block in range(len(values)):
        places, sums = values[block].copy(), digits[block]
        width, low, last = 1 << _DIGIT * _FIRST_DIGITS, 0, _FIRST_DIGITS - 1
        for halving in range(len(halvings)):
            start, lower, upper = halvings[halving, 0], halvings[halving, 1], halvings[halving, 2]
            boundary = halvings[halving, 3]
            middle, stop, left = start + lower, start + lower + upper, lower + upper
            while 0 < lower < left:
                split = _high_product(width, reciprocals[u(left)]) * lower
                value = places[u(stop - left)]
                below = _opaque((value - boundary) >> 63)
                dealt[u(_pick(below, middle - lower, stop - left + lower))] = value
                width, low = _pick(below, split, width - split), low + (split & ~below)
                lower, left = lower + below, left - 1
                while width < _LEAST_WIDTH:
                    sums[last] = low  # its carries are passed on below
                    width, low, last = width << _DIGIT, 0, last + 1
            for i in range(stop - left, stop):
                valid[block] &= (places[i] < boundary) == (lower > 0)
            _deal_the_rest(places, dealt, start, middle if lower else stop, stop, left)
        sums[last] = low
        # The payload is the interval's lower end, rounded up: add ones to all that follows its last bit.
        sums[bits // _DIGIT] += (1 << (_DIGIT - bits % _DIGIT)) - 1
        for digit in range(bits // _DIGIT + 1, len(sums)):
            sums[digit] += (1 << _DIGIT) - 1
        for digit in range(len(sums) - 1, 0, -1):
            sums[digit - 1] += sums[digit] >> _DIGIT
    return valid
