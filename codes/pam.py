"""Gray-labelled pulse-amplitude modulation, and its exact soft demapper.

Labels are those of TS 38.211, clause 5.1: the first bit is the sign, with 0 for positive. Bits are
held in planes: plane i holds bit i of every symbol. That is the bit interleaver of TS 38.212,
clause 5.4.2.2.
"""

import numpy as np

from .base import Bits, Indices, Llrs, Reals
from .float_lanes import broadcast, exp, load, load_doubles, log, maximum, store
from .jit import kernel
from .vectors import LANES

ORDERS = (2, 4, 8, 16, 32, 64)

_LEAST_EXPONENT = -80.0  # exp stays a normal float32, so every LLR is finite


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
    """A constellation of mean power 1. `prior` is the probability of each label, uniform by default."""

    def __init__(self, order: int, prior: Reals | None = None) -> None:
        if order not in ORDERS:
            raise ValueError(f"the PAM order is one of {', '.join(map(str, ORDERS))}, not {order}")
        self.order = order
        self.bits = order.bit_length() - 1
        prior = np.full(order, 1 / order) if prior is None else prior
        levels = gray_levels(order)
        self.points: Reals = levels / np.sqrt(np.sum(prior * levels**2))
        self.energy_variance = max(float(np.sum(prior * self.points**4)) - 1, 0.0)
        self._log_prior = np.log(np.maximum(prior, 1e-30)).astype(np.float32)

    def map(self, planes: Bits) -> Reals:
        """(blocks, bits × symbols) to (blocks, symbols)."""
        return _map(np.ascontiguousarray(planes).reshape(len(planes), self.bits, -1), self.points)

    def demap(self, received: Reals, power: Reals) -> Llrs:
        """ln P(0 | y) / P(1 | y) of each bit: (blocks, symbols) to (blocks, bits × symbols).

        `power` has one entry a block, and the noise variance is 1. Sizes saturate near 80.

        >>> Pam(2).demap(np.array([[0.5]]), np.array([1.0]))
        array([[1.]], dtype=float32)
        """
        received, amplitude = np.ascontiguousarray(received, np.float64), np.sqrt(power)
        if self.order == 2:
            return _demap_binary(received, amplitude)
        return _demap(received, amplitude, self.points, self._log_prior, self.bits)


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


@kernel
def _demap(received: Reals, amplitude: Reals, points: Reals, log_prior: Llrs, bits: int) -> Llrs:
    blocks, symbols = received.shape
    order = len(points)
    llrs = np.empty(blocks * bits * symbols + LANES, np.float32)
    weights = np.empty(order * LANES, np.float32)
    last = (symbols - 1) // LANES * LANES
    tail = np.zeros(LANES)
    for block in range(blocks):
        tail[: symbols - last] = received[block, last:]
        # Backwards: the last vector spills into the next plane, which is then written over.
        for start in range(last, -1, -LANES):
            y = load_doubles(tail, 0) if start == last else load_doubles(received, block * symbols + start)
            best = broadcast(-np.inf)
            for label in range(order):
                distance = y - amplitude[block] * points[label]
                metric = distance * distance * -0.5 + log_prior[label]
                store(weights, label * LANES, metric)
                best = maximum(metric, best)
            for at in range(0, order * LANES, LANES):
                store(weights, at, exp(maximum(load(weights, at) - best, broadcast(_LEAST_EXPONENT))))
            # The leading bit splits the labels in halves. Adding the halves then sums that bit out.
            for bit in range(bits):
                half = (order >> (bit + 1)) * LANES
                zeros, ones = broadcast(0.0), broadcast(0.0)
                for at in range(0, half, LANES):
                    low, high = load(weights, at), load(weights, half + at)
                    zeros, ones = zeros + low, ones + high
                    store(weights, at, low + high)
                store(llrs, (block * bits + bit) * symbols + start, log(zeros / ones))
    return llrs[:-LANES].reshape(blocks, bits * symbols)
