"""The policy `opm` without fading: the best powers when the whole harvest is known beforehand."""

from typing import Any

import numpy as np

from ..codes.protocols import Reals
from ..kernels.jit import kernel


def offline_powers(harvests: Reals, charge: float, capacity: float) -> Reals:
    """The power of each block that maximises the sum of any concave rate, such as ½ log2(1 + Q).

    The energy spent so far must stay below the energy harvested so far (the ceiling), or it would be spent
    before it arrives. It must stay above that less the capacity (the floor), or the battery would overflow.
    The best path is a string pulled taut through this tunnel, and the powers are its slopes. `charge` and
    `capacity` are given as B / n. It takes O(L) steps.

    >>> offline_powers(np.array([9.0, 0, 0]), 0, 4).tolist()
    [5.0, 2.0, 2.0]
    """
    ceiling = np.cumsum(np.append(float(charge), harvests))
    return _taut_string(ceiling, float(capacity))


@kernel
def _slope(ceiling: Reals, start: Any, end: Any) -> Any:
    """The power between two points of the path, each given as (block, distance under the ceiling)."""
    return (ceiling[end[0]] - ceiling[start[0]] + (start[1] - end[1])) / (end[0] - start[0])


@kernel
def _taut_string(ceiling: Reals, capacity: float) -> Reals:
    """The shortest path through the tunnel, by the funnel algorithm.

    The path is settled as far as the `apex`. From there, one chain of possible corners runs along each wall.
    """
    blocks = len(ceiling) - 1
    powers = np.empty(blocks)
    chains = np.empty((2, blocks + 1), np.int32)
    heads, tails = np.zeros(2, np.int64), np.zeros(2, np.int64)
    depths = (0.0, capacity)  # of the ceiling and of the floor
    apex = (np.int64(0), float(ceiling[0]))
    for block in range(1, blocks + 1):
        # The string ends on the ceiling, so the last block has no floor.
        for wall in range(2 if block < blocks and capacity < np.inf else 1):
            other, sign, new = 1 - wall, 1 - 2 * wall, (block, depths[wall])
            while tails[wall] > heads[wall]:  # drop the corners that the new point makes slack
                last = (np.int64(chains[wall, tails[wall] - 1]), depths[wall])
                alone = tails[wall] - heads[wall] == 1
                before = apex if alone else (np.int64(chains[wall, tails[wall] - 2]), depths[wall])
                if sign * (_slope(ceiling, before, new) - _slope(ceiling, before, last)) > 0:
                    break
                tails[wall] -= 1
            while tails[wall] == heads[wall] and tails[other] > heads[other]:  # wrap round the other wall
                corner = (np.int64(chains[other, heads[other]]), depths[other])
                slope = _slope(ceiling, apex, corner)
                if corner[0] == block or sign * (_slope(ceiling, apex, new) - slope) >= 0:
                    break
                powers[apex[0] : corner[0]] = max(slope, 0.0)
                apex = corner
                heads[other] += 1
            chains[wall, tails[wall]] = block
            tails[wall] += 1
    for index in range(heads[0], tails[0]):
        corner = (np.int64(chains[0, index]), 0.0)
        powers[apex[0] : corner[0]] = max(_slope(ceiling, apex, corner), 0.0)
        apex = corner
    return powers
