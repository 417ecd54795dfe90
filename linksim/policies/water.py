"""Water-filling: the powers max(ν - 1/g, 0), which maximise the mean rate over the power gains g.

ν is the water level, and 1/g is a block's floor.
"""

import heapq

import numpy as np

from ..codes.protocols import Reals
from ..kernels.jit import kernel

_LEAST_GAIN = 1e-9  # lower gains count as this, so that their floors do not swallow the powers in rounding


def water_level(gains: Reals, mean_power: float) -> float:
    """The water level ν at which the mean power over these equally likely gains is `mean_power`.

    >>> water_level(np.array([1, 0.25]), 1)
    3.0
    """
    floors = np.sort(1 / np.maximum(gains, _LEAST_GAIN))
    return float(((len(gains) * mean_power + floors.cumsum()) / np.arange(1, len(gains) + 1)).min())


def best_rate(gains: Reals, mean_power: float) -> float:
    """The most that the mean of ½ log2(1 + gQ) can be, with all the energy there from the start."""
    floors = 1 / np.maximum(gains, _LEAST_GAIN)
    return float(np.log2(np.maximum(water_level(gains, mean_power) / floors, 1)).mean() / 2)


def water_filling(
    harvests: Reals, gains: Reals, charge: float, capacity: float, stores_first: bool = False
) -> Reals:
    """Directional water-filling (Ozel, Tutuncuoglu, Yang, Ulukus and Yener, 2011), in O(L log L).

    The level rises only where the battery is empty, and falls only where it is full. `charge` and `capacity`
    are in units of n. With `stores_first`, a harvest must fit in the battery before it is spent.

    >>> water_filling(np.array([4.0, 0]), np.array([0.5, 1]), 0, np.inf).tolist()
    [1.5, 2.5]
    """
    arrivals = harvests.copy()
    arrivals[0] += charge
    room = np.full(len(harvests), float(capacity))  # the most that may be left after each block
    if stores_first:
        arrivals = np.minimum(arrivals, capacity)
        room[:-1] -= arrivals[1:]
    floors = 1 / np.maximum(gains, _LEAST_GAIN)
    return _fill(arrivals, floors - floors.min(), room)


@kernel
def _fill(arrivals: Reals, floors: Reals, room: Reals) -> Reals:
    """Find each block's water level ν in two passes, and return the powers.

    The forward pass tracks the charge that would be left after each block, as a function of ν. That function
    is falling and piecewise linear, and is stored as its breakpoints (`bends`). The charge must lie between 0
    and `room`, so each block notes the levels at which the battery would be empty and full. In the backward
    pass, each block takes the level of the block after it, clamped between those two.
    """
    blocks = len(arrivals)
    places, bends = np.empty(3 * blocks), np.zeros(3 * blocks, np.int64)  # by how much the fall steepens
    lowest, highest = [(0.0, 0)], [(0.0, 0)]  # two heaps of the same bends. One that is gone is 0
    lowest.pop(), highest.pop()
    full_at, empty_at = np.zeros(blocks), np.zeros(blocks)
    left, count = 0.0, 0  # at a level below all bends
    right_level = 0.0  # the highest bend, beyond which nothing is left

    def bend(index: int, level: float, change: int) -> int:
        places[index], bends[index] = level, change
        heapq.heappush(lowest, (level, index))
        heapq.heappush(highest, (-level, index))
        return index + 1

    for block in range(blocks):
        left += arrivals[block]
        # From above: beyond all bends, only this block's own power makes it fall.
        level = max(right_level, floors[block])
        value, slope = arrivals[block] - (level - floors[block]), 1
        count = bend(count, floors[block], 1)
        while value < 0 and len(highest):
            index = highest[0][1]
            if bends[index]:
                reached = value + slope * (level - places[index])
                if reached >= 0 and slope > 0:
                    break
                level, value, slope = places[index], reached, slope - bends[index]
                bends[index] = 0
            heapq.heappop(highest)
        empty_at[block] = right_level = level + value / slope if slope > 0 else level
        count = bend(count, right_level, -slope)
        # From below.
        full_at[block], level, value, slope = -np.inf, 0.0, left, 0
        if left > room[block]:
            while len(lowest):
                index = lowest[0][1]
                if bends[index]:
                    reached = value - slope * (places[index] - level)
                    if reached < room[block] and slope > 0:
                        break
                    level, value, slope = places[index], reached, slope + bends[index]
                    bends[index] = 0
                heapq.heappop(lowest)
            full_at[block] = level + (value - room[block]) / slope if slope > 0 else level
            count = bend(count, full_at[block], slope)
            left = room[block]
    powers, level = np.empty(blocks), np.inf
    for block in range(blocks - 1, -1, -1):
        level = min(max(level, full_at[block]), empty_at[block])
        powers[block] = max(level - floors[block], 0.0)
    return powers
