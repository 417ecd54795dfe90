"""Gray-labelled pulse-amplitude modulation, and its exact soft demapper.

Labels are those of TS 38.211, clause 5.1: the first bit is the sign, with 0 for positive. Bits are
held in planes: plane i holds bit i of every symbol. That is the bit interleaver of TS 38.212,
clause 5.4.2.2.
"""

import math
from typing import Any

import numpy as np

from .base import Bits, Indices, Llrs, Reals
from .float_lanes import (
    absolute,
    broadcast,
    copy_sign,
    exp,
    load,
    load_doubles,
    log_ratio,
    maximum,
    minimum,
    multiply_add,
    store,
)
from .jit import inline, kernel
from .vectors import LANES

ORDERS = (2, 4, 8, 16, 32, 64)

_RANGE = 28.0  # exp(-3 × this) is still a normal float32, so every LLR is finite


def gray_levels(order: int) -> Indices:
    """The odd integer of each label.

    >>> gray_levels(4).tolist()
    [1, 3, -1, -3]
    """
    levels = np.array([1, -1])
    while len(levels) < order:
        positive = len(levels) - levels
        levels = np.concatenate([positive, -positive])
    return levels


class Pam:
    """A constellation of mean power 1. `prior` is the probability of each label, the same for x and -x."""

    def __init__(self, order: int, prior: Reals | None = None) -> None:
        if order not in ORDERS:
            raise ValueError(f"the PAM order is one of {', '.join(map(str, ORDERS))}, not {order}")
        self.order = order
        self.bits = order.bit_length() - 1
        prior = np.full(order, 1 / order) if prior is None else prior
        levels = gray_levels(order)
        self.points: Reals = levels / np.sqrt(np.sum(prior * levels**2))
        self.energy_variance = max(float(np.sum(prior * self.points**4)) - 1, 0.0)
        self._rising = np.argsort(levels[: order // 2])
        self._log_prior = np.log(np.maximum(prior, 1e-30)).astype(np.float32)
        self._log_odds = float(self._log_prior[1] - self._log_prior[0])

    def map(self, planes: Bits) -> Reals:
        """(blocks, bits × symbols) to (blocks, symbols)."""
        return _map(np.ascontiguousarray(planes).reshape(len(planes), self.bits, -1), self.points)

    def demap(self, received: Reals, power: Reals) -> Llrs:
        """ln P(0 | y) / P(1 | y) of each bit: (blocks, symbols) to (blocks, bits × symbols).

        `power` has one entry a block, and the noise variance is 1. Sizes above 20 are not exact.

        >>> Pam(2).demap(np.array([[0.5]]), np.array([1.0]))
        array([[1.]], dtype=float32)
        """
        received, amplitude = np.ascontiguousarray(received, np.float64), np.sqrt(power)
        if self.order == 2:
            return _demap_binary(received, amplitude)
        if self.order == 4:
            return _demap_four(received, amplitude * self.points[0], self._log_odds)
        return _demap(received, amplitude, self.points, self._log_prior, self._rising, self.bits)


@kernel
def _map(planes: Bits, points: Reals) -> Reals:
    blocks, bits, symbols = planes.shape
    sent = np.empty((blocks, symbols))
    labels = np.empty(symbols, np.uint8)
    for block in range(blocks):
        labels[:] = 0
        for bit in range(bits):
            for i in range(symbols):
                labels[i] = 2 * labels[i] + planes[block, bit, i]
        for i in range(symbols):
            sent[block, i] = points[labels[i]]
    return sent


@kernel
def _demap_binary(received: Reals, amplitude: Reals) -> Llrs:
    llrs = np.empty(received.shape, np.float32)
    for block in range(len(received)):
        slope = 2 * amplitude[block]
        for i in range(received.shape[1]):
            llrs[block, i] = slope * received[block, i]
    return llrs


@inline
def _load_row(received: Reals, block: int, start: int, tail: Reals) -> Any:
    """A vector of a block's symbols. The last one goes through `tail`, as it may reach past the array."""
    symbols = received.shape[1]
    if start + LANES <= symbols:
        return load_doubles(received, block * symbols + start)
    for i in range(symbols - start):
        tail[i] = received[block, start + i]
    return load_doubles(tail, 0)


@kernel
def _demap_four(received: Reals, inner: Reals, log_odds: float) -> Llrs:
    """The general kernel, written out for the points ±a and ±3a. `log_odds` is the prior of 3a against a."""
    blocks, symbols = received.shape
    llrs, tail = np.empty(blocks * 2 * symbols + LANES, np.float32), np.zeros(LANES)
    low, high = broadcast(-_RANGE), broadcast(_RANGE)
    for block in range(blocks):
        a = inner[block]
        for start in range((symbols - 1) // LANES * LANES, -1, -LANES):
            y = _load_row(received, block, start, tail)
            slope = absolute(y) * (-2 * a)
            mirror = exp(maximum(slope, low))
            outer = exp(minimum(maximum(broadcast(log_odds - 4 * a * a) - slope, low), high))
            far = maximum(outer * mirror, broadcast(math.exp(-_RANGE))) * mirror * mirror
            store(llrs, block * 2 * symbols + start, copy_sign(log_ratio(outer + 1.0, far + mirror), y))
            store(llrs, (block * 2 + 1) * symbols + start, log_ratio(mirror + 1.0, far + outer))
    return llrs[:-LANES].reshape(blocks, 2 * symbols)


@kernel
def _demap(
    received: Reals, amplitude: Reals, points: Reals, log_prior: Llrs, rising: Indices, bits: int
) -> Llrs:
    """`rising` lists the labels of the positive points, from the innermost outwards."""
    blocks, symbols = received.shape
    llrs = np.empty(blocks * bits * symbols + LANES, np.float32)
    weights = np.empty(len(rising) * LANES, np.float32)
    tail = np.zeros(LANES)
    for block in range(blocks):
        # Backwards: the last vector spills into the next plane, which is then written over.
        for start in range((symbols - 1) // LANES * LANES, -1, -LANES):
            y = _load_row(received, block, start, tail)
            size, best = absolute(y), broadcast(-np.inf)
            for label in range(len(rising)):
                distance = size - amplitude[block] * points[label]
                metric = multiply_add(distance * -0.5, distance, broadcast(log_prior[label]))
                store(weights, label * LANES, metric)
                best = maximum(metric, best)
            # The point -x is exp(-2 x |y|) times as likely as x, and the x are odd multiples of the first.
            mirror = exp(maximum(size * (-2 * amplitude[block] * points[rising[0]]), broadcast(-_RANGE)))
            step, same, opposite = mirror * mirror, broadcast(0.0), broadcast(0.0)
            for rank in range(len(rising)):
                at = rising[rank] * LANES
                near = exp(maximum(load(weights, at) - best, broadcast(-2 * _RANGE)))
                far = near * mirror
                same, opposite = same + near, opposite + far
                store(weights, at, near + far)
                mirror = maximum(mirror * step, broadcast(math.exp(-_RANGE)))
            store(llrs, block * bits * symbols + start, copy_sign(log_ratio(same, opposite), y))
            # The leading bit splits the labels in halves. Adding the halves then sums that bit out.
            for bit in range(1, bits):
                half = (len(rising) >> bit) * LANES
                zeros, ones = broadcast(0.0), broadcast(0.0)
                for at in range(0, half, LANES):
                    low, high = load(weights, at), load(weights, half + at)
                    zeros, ones = zeros + low, ones + high
                    store(weights, at, low + high)
                store(llrs, (block * bits + bit) * symbols + start, log_ratio(zeros, ones))
    return llrs[:-LANES].reshape(blocks, bits * symbols)
