"""Confidence intervals, all two-sided at 95%."""

import math
from dataclasses import dataclass

from scipy import special


def binomial_interval(errors: float, trials: float) -> tuple[float, float]:
    """The exact interval of Clopper and Pearson (1934).

    >>> [round(end, 6) for end in binomial_interval(0, 1000)]
    [0.0, 0.003682]
    """
    low = special.betaincinv(errors, trials - errors + 1, 0.025) if errors else 0.0
    high = special.betaincinv(errors + 1, trials - errors, 0.975) if errors < trials else 1.0
    return float(low), float(high)


def clustered_interval(errors: int, squares: int, blocks: int, size: int) -> tuple[float, float]:
    """Of a share of wrong bits, which come in bursts. `squares` sums the square of each block's errors.

    It is the exact interval for as many independent bits as would vary as much (Korn and Graubard, 1998).
    With no errors, whole blocks are taken to fail together.

    >>> clustered_interval(30, 300, 50, 10) == binomial_interval(3, 50)
    True
    """
    spread = blocks * squares - errors**2
    if errors == 0 or spread == 0:
        bits = float(blocks)
    else:
        bits = min(blocks * errors * (blocks * size - errors) / spread, blocks * size)
    return binomial_interval(errors * bits / (blocks * size), bits)


@dataclass
class Spread:
    """The mean of independent values and its Student interval, kept without keeping the values."""

    count: int = 0
    mean: float = 0.0
    _squares: float = 0.0

    def add(self, value: float) -> None:
        self.count += 1
        step = value - self.mean
        self.mean += step / self.count
        self._squares += step * (value - self.mean)

    @property
    def half_width(self) -> float | None:
        """None for a single value, which shows no spread."""
        if self.count < 2:
            return None
        variance = self._squares / (self.count - 1)
        return float(special.stdtrit(self.count - 1, 0.975)) * math.sqrt(variance / self.count)


@dataclass
class Ratio:
    """The ratio of two sums of whole numbers over independent runs, with an interval by the delta method.

    >>> ratio = Ratio()
    >>> for run in [(2, 1), (6, 3)]:
    ...     ratio.add(*run)
    >>> ratio.value, ratio.half_width
    (2.0, 0.0)
    """

    count: int = 0
    _counting: int = 0  # runs whose bottom is not 0
    _top: int = 0
    _bottom: int = 0
    _products: tuple[int, int, int] = (0, 0, 0)  # of top and top, top and bottom, bottom and bottom

    def add(self, top: int, bottom: int) -> None:
        tops, mixed, bottoms = self._products
        self._counting += bottom > 0
        self.count, self._top, self._bottom = self.count + 1, self._top + top, self._bottom + bottom
        self._products = tops + top * top, mixed + top * bottom, bottoms + bottom * bottom

    @property
    def value(self) -> float | None:
        return self._top / self._bottom if self._bottom else None

    @property
    def half_width(self) -> float | None:
        if self._counting < 2:
            return None
        (tops, mixed, bottoms), top, bottom = self._products, self._top, self._bottom
        squares = tops * bottom**2 - 2 * mixed * top * bottom + bottoms * top**2  # exact, in integers
        variance = squares / bottom**4 * self.count / (self.count - 1)
        return float(special.stdtrit(self._counting - 1, 0.975)) * math.sqrt(variance)
