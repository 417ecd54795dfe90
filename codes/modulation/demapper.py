"""The exact soft demapper of Gray PAM: each LLR sums over all points.

The weights of the points are float32, whose range is small. `_general` holds at any power. `_chained` and
`_four` are faster, and hold at the powers at which their orders are used. In each, a word's last vector
is moved back to end where the word does.
"""

import math
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ...kernels.float_lanes import (
    absolute,
    broadcast,
    exp,
    load,
    load_doubles,
    log,
    maximum,
    minimum,
    multiply_add,
    store,
    where_negative,
)
from ...kernels.jit import bare, inline
from ...kernels.vectors import LANES, to_cache_line
from ..protocols import Indices, Llrs, Reals, Words
from .steps import per_unit, store_llrs

Size = TypeVar("Size", np.float32, np.int8)

_RANGE = 28.0  # exp(-3 × this) is still a normal float32

# `_chained` starts from the weight exp(_FIRST), lets none fall below exp(_LEAST), and needs room for the
# others to be exp(_RISE) times the first, and for neighbours to differ by exp(_JUMP).
_FIRST, _LEAST, _RISE, _JUMP = 10.0, -22.0, 75.0, 50.0
# `_four` starts higher and stops |y| early, so it needs no floor, but it allows a smaller jump.
_FOUR_FIRST, _FOUR_STOP, _FOUR_JUMP = 50.0, 45.0, 24.0

_HUGE = 1e6  # an LLR


class Demapper:
    """For the points `unit × levels`, by label, with these probabilities."""

    def __init__(self, levels: Indices, unit: float, prior: Reals) -> None:
        self._bits, self._unit = len(levels).bit_length() - 1, unit
        falling = np.argsort(-levels)
        self._labels = falling[: len(levels) // 2].copy()  # of the positive points, from the outermost in
        log_prior = np.log(np.maximum(prior[falling], 1e-30))
        squares = (unit * levels[falling]) ** 2 / 2
        # By point, from the highest down: its prior, and how that and -x² / 2 differ from the one before.
        self._table = np.zeros((3, max(len(levels), LANES)), np.float32)
        self._table[0, : len(levels)] = log_prior
        self._table[1:, 1 : len(levels)] = np.diff(log_prior), -np.diff(squares)
        self._chained_up_to = -1.0  # a power
        if 2 < len(levels) <= LANES and prior.min() > 0:
            jump = (_FOUR_JUMP if len(levels) == 4 else _JUMP) - np.abs(self._table[1]).max()
            self._chained_up_to = float(
                min((_RISE - np.ptp(log_prior)) / squares[0], jump / self._table[2, 1])
            )
        self.points = self._unit, self._labels, self._table, self._chained_up_to

    def room(self, symbols: int) -> int:
        return symbols + (len(self._labels) + 2) * LANES

    def __call__(self, words: Words, power: Reals, kind: type[Size]) -> NDArray[Size]:
        """LLRs as (words, bits × symbols), in steps if `kind` is `np.int8`."""
        y, starts, symbols = words
        power = np.ascontiguousarray(power, np.float64)
        if power.shape != starts.shape:
            raise ValueError(f"there are {len(starts)} words, but powers of shape {power.shape}")
        if symbols < LANES:
            wide = np.zeros((len(starts), LANES))
            wide[:, :symbols] = words.gathered()
            planes = self(Words.of(wide), power, kind).reshape(len(starts), self._bits, LANES)
            return planes[..., :symbols].reshape(len(starts), self._bits * symbols)
        llrs = np.empty((len(starts), self._bits, symbols), kind)
        demap_rows(self.points, y, starts, power, np.empty(self.room(symbols), np.float32), llrs)
        return llrs.reshape(len(starts), self._bits * symbols)


@bare
def demap_rows(
    points: tuple[Any, ...], y: Reals, starts: Indices, power: Reals, spare: Llrs, llrs: Any
) -> None:
    """Fill `llrs` (words, bits, symbols). A word must be at least a vector long."""
    unit, labels, table, chained_up_to = points
    half, symbols = len(labels), llrs.shape[2]
    spare = spare[to_cache_line(spare) :]
    constants, mirrors = spare[half * LANES :], spare[(half + 1) * LANES :]
    for block in range(len(starts)):
        word, inner = y[starts[block] :], math.sqrt(power[block]) * unit
        if half == 1:
            _two(word, inner, llrs[block])
        elif power[block] > chained_up_to:
            _general(word, inner, labels, table, spare, llrs[block])
        else:
            # From each point to the next lower, a weight changes by a constant and by exp(-2 inner |y|).
            exponents = multiply_add(load(table, 2 * LANES), broadcast(power[block]), load(table, LANES))
            store(constants, 0, exp(exponents))
            stop = broadcast(-_FOUR_STOP if half == 2 else -80.0)
            for start in range(0, symbols, LANES):
                at = min(start, symbols - LANES)
                store(mirrors, at, exp(maximum(absolute(load_doubles(word, at)) * (-2 * inner), stop)))
            if half == 2:
                _four(word, constants[1], mirrors, llrs[block])
            else:
                _chained(word, labels, constants, mirrors, spare, llrs[block])


@bare
def _two(y: Reals, inner: float, llrs: Any) -> None:
    symbols, slope = llrs.shape[1], 2 * inner * per_unit(llrs)
    for start in range(0, symbols, LANES):
        at = min(start, symbols - LANES)
        store_llrs(
            llrs, at, maximum(minimum(load_doubles(y, at) * slope, broadcast(_HUGE)), broadcast(-_HUGE))
        )


@inline
def _store_sign(llrs: Any, at: int, value: Any, same: Any, opposite: Any) -> None:
    odds = where_negative(value, opposite, same) / where_negative(value, same, opposite)
    store_llrs(llrs, at, log(odds, per_unit(llrs)))


@bare
def _four(y: Reals, constant: float, mirrors: Llrs, llrs: Any) -> None:
    """`_chained`, written out for 4-PAM."""
    symbols, outer = llrs.shape[1], broadcast(math.exp(_FOUR_FIRST))
    for start in range(0, symbols, LANES):
        at = min(start, symbols - LANES)
        mirror = load(mirrors, at)
        inner = mirror * (outer * constant)
        near, far = inner * mirror, outer * mirror * mirror * mirror
        _store_sign(llrs, at, load_doubles(y, at), outer + inner, near + far)
        store_llrs(llrs, symbols + at, log((inner + near) / (outer + far), per_unit(llrs)))


@inline
def _store_others(llrs: Any, start: int, weights: Llrs) -> None:
    """All bits but the sign, from each positive label's weight, together with its mirror's."""
    bits, symbols = llrs.shape
    # The leading bit splits the labels in halves. Adding the halves then sums that bit out.
    for bit in range(1, bits):
        half = LANES << (bits - 1 - bit)
        zeros, ones, at = load(weights, 0), load(weights, half), LANES
        store(weights, 0, zeros + ones)
        while at < half:
            low, high = load(weights, at), load(weights, half + at)
            zeros, ones = zeros + low, ones + high
            store(weights, at, low + high)
            at += LANES
        store_llrs(llrs, bit * symbols + start, log(zeros / ones, per_unit(llrs)))


@bare
def _chained(y: Reals, labels: Indices, constants: Llrs, mirrors: Llrs, weights: Llrs, llrs: Any) -> None:
    """One exponential a symbol: each weight follows from the one before."""
    symbols, half, least = llrs.shape[1], len(labels), broadcast(math.exp(_LEAST))
    for start in range(0, symbols, LANES):
        at = min(start, symbols - LANES)
        mirror, weight = load(mirrors, at), broadcast(math.exp(_FIRST))
        same, opposite = weight, broadcast(0.0)
        store(weights, labels[0] * LANES, weight)
        for point in range(1, half):
            weight = maximum(weight * (mirror * constants[np.uint64(point)]), least)
            same = same + weight
            store(weights, labels[np.uint64(point)] * LANES, weight)
        for point in range(half):
            weight = maximum(weight * (mirror * constants[np.uint64(half + point)]), least)
            opposite, place = opposite + weight, labels[np.uint64(half - 1 - point)] * LANES
            store(weights, place, load(weights, place) + weight)
        _store_sign(llrs, at, load_doubles(y, at), same, opposite)
        _store_others(llrs, at, weights)


@bare
def _general(y: Reals, inner: float, labels: Indices, table: Llrs, weights: Llrs, llrs: Any) -> None:
    """An exponential for each positive point, measured from the likeliest, so that none leaves the range."""
    symbols, half = llrs.shape[1], len(labels)
    for start in range(0, symbols, LANES):
        at = min(start, symbols - LANES)
        value = load_doubles(y, at)
        size, best = absolute(value), broadcast(-np.inf)
        for point in range(half):
            distance = size - inner * (2 * (half - point) - 1)
            metric = multiply_add(distance * -0.5, distance, broadcast(table[0, point]))
            store(weights, labels[point] * LANES, metric)
            best = maximum(metric, best)
        # The point -x is exp(-2 x |y|) times as likely as x, and the x are odd multiples of the innermost.
        mirror = exp(maximum(size * (-2 * inner), broadcast(-_RANGE)))
        step, same, opposite = mirror * mirror, broadcast(0.0), broadcast(0.0)
        for point in range(half):
            place = labels[np.uint64(half - 1 - point)] * LANES
            near = exp(maximum(load(weights, place) - best, broadcast(-2 * _RANGE)))
            far = near * mirror
            same, opposite = same + near, opposite + far
            store(weights, place, near + far)
            mirror = maximum(mirror * step, broadcast(math.exp(-_RANGE)))
        _store_sign(llrs, at, value, same, opposite)
        _store_others(llrs, at, weights)
