"""Limits of the real AWGN channel with noise variance 1, in bits per real symbol."""

import math
from typing import TypeVar

import numpy as np
from scipy import special

from .codes.base import Reals

Power = TypeVar("Power", float, Reals)


def capacity(power: Power) -> Power:
    """C = ½ log2(1 + Q).

    >>> float(capacity(3))
    1.0
    """
    return np.log1p(power) / (2 * math.log(2))  # type: ignore[no-any-return]


def dispersion(power: Power) -> Power:
    """V = Q (Q + 2) / (2 (Q + 1)²) × log2(e)², in bits² (Polyanskiy, Poor and Verdú, 2010)."""
    return power * (power + 2) / (2 * (power + 1) ** 2) / math.log(2) ** 2


def normal_approximation(power: Power, symbols: int, error_rate: float) -> Power:
    """C - sqrt(V / n) Qinv(eps) + log2(n) / 2n: an estimate of the best rate, not a bound.

    >>> round(2048 * normal_approximation(10, 2048, 0.01))
    3441
    """
    penalty = np.sqrt(dispersion(power) / symbols) * -special.ndtri(error_rate)
    return capacity(power) - penalty + math.log2(symbols) / (2 * symbols)  # type: ignore[no-any-return]


def gap_db(power: float, rate: float) -> float:
    """How much less power would carry this rate at capacity: 10 log10(Q / (4^rate - 1))."""
    return 10 * math.log10(power / (4**rate - 1))
