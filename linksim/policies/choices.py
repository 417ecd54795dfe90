"""The powers among which the policy `optimal` chooses, and what each is expected to deliver."""

import math
from typing import NamedTuple

import numpy as np

from ..codes.protocols import Reals

_TAIL_SLICES = 8  # into which the top slice of a long-tailed law is divided


class Quantized(NamedTuple):
    """A law that is reduced to a few values, rising, each with its probability."""

    values: Reals
    probabilities: Reals


def certain(value: float) -> Quantized:
    return Quantized(np.full(1, value), np.ones(1))


def quantize(sample: Reals, count: int, resolve_tail: bool = False) -> Quantized:
    """Cut a sorted sample into `count` equally likely slices, and give the mean of each.

    With `resolve_tail`, the top slice is halved again and again, so that rare, large values keep their size.

    >>> quantize(np.array([0.0, 2, 3, 7]), 2).values.tolist()
    [1.0, 5.0]
    """
    edges = np.linspace(0, 1, count + 1)
    if resolve_tail:
        edges = np.concatenate([edges[:-1], 1 - 0.5 ** np.arange(1, _TAIL_SLICES + 1) / count, [1]])
    summed = np.interp(edges * len(sample), np.arange(len(sample) + 1), np.append(0, sample).cumsum())
    return Quantized(np.diff(summed) / np.diff(edges) / len(sample), np.diff(edges))


class Choices(NamedTuple):
    """The actions of the dynamic program. Silence is always one more.

    If the transmitter knows the gain g of the coming block, `powers` are received powers, each costs 1 / g
    times as much, and the tables have one row. Otherwise `powers` are transmit powers, and the tables have a
    row for each of the `gains` that it may have seen last.
    """

    powers: Reals  # rising
    rewards: Reals  # a table: the expected goodput, in bits per symbol
    tolerances: Reals  # a table: the distortion by clipping that a block survives, as a share of its power
    symbol_variances: Reals  # of x² at power 1: 0 for BPSK and `ideal`, and 2 for Gaussian symbols
    word_variances: Reals  # of a word's energy at power 1, per symbol: 0 if all words have the same energy
    gains: Quantized
    gain_is_known: bool
    shannon: bool  # any other power may be sent too, for ½ log2(1 + gQ)
    causal_words: bool = False  # no start of a word has more than its share of the energy
    # If a block starts above its mean power, as with boosted pilots: that part's share, and its relative
    # power
    early_part: tuple[float, float] = (0.0, 0.0)


def steady_choices(powers: Reals, rewards: Reals, shannon: bool = False) -> Choices:
    """For the family `ideal` without fading. Its symbols all have the same energy, so none is clipped."""
    zeros = np.zeros(len(powers))
    return Choices(powers, rewards[None], zeros[None], zeros, zeros, certain(1.0), True, shannon)


def power_grid(mean: float, lowest: float, highest: float) -> Reals:
    """Powers 0.5 dB apart: 25 dB to either side of the mean, and further to reach `lowest` and `highest`.

    Rounding to them costs under 0.0004 bit, as long as the battery keeps the remainder.
    """
    if mean <= 0:
        return np.zeros(1)
    first = min(-50, math.floor(20 * math.log10(max(lowest / mean, 1e-12))))
    last = max(50, math.ceil(20 * math.log10(min(max(highest / mean, 1), 1e12))))
    return mean * 10 ** (np.arange(first, last + 1) / 20)
