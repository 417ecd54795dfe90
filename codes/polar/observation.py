"""Received words, as the decoder takes them.

With the prior exp(-ν x²) on the odd integers x, and y = g x + z, the posterior of a label l is proportional
to exp(-w (t - l)²). Here t is the label that y points at, and w = 2g² + 4ν is its sharpness.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...kernels import float_lanes as floats
from ...kernels.jit import bare, inline
from ...kernels.vectors import LANES, padded
from ..protocols import Indices, Reals, Words

FRACTION = 8  # bits of t below the point
_MARGIN = 48.0  # t is kept within this many labels of the constellation, so that it fits 16 bits
_NOWHERE = -1e30  # a t that adds no doubt


class Observation(NamedTuple):
    positions: NDArray[np.int16]  # (blocks, symbols): t
    sharpness: Reals
    doubt: Reals  # -ln P(word | y) of the likeliest word, if any word could be sent


def observe(words: Words, gain: Reals, order: int, nu: float, sharpest: float) -> Observation:
    """`gain` is each block's g. No block is trusted beyond the sharpness `sharpest`."""
    sharpness = np.maximum(2 * gain**2 + 4 * nu, 1e-30)
    seen = Observation(
        np.empty((len(gain), words.symbols), np.int16), np.minimum(sharpness, sharpest), np.empty(len(gain))
    )
    spare = np.full(padded(words.symbols) + LANES, _NOWHERE, np.float32)
    _observe(words.y, words.starts, gain / sharpness, order - 1, spare, seen)
    return seen


@bare
def _observe(y: Reals, starts: Indices, slopes: Reals, top: int, spare: Any, seen: Observation) -> None:
    symbols, end = seen.positions.shape[1], len(spare) - LANES
    for block in range(len(starts)):
        word, slope, positions = y[starts[block] :], slopes[block], seen.positions[block]
        for i in range(symbols):
            t = top / 2 - slope * word[i]
            t = t if t > -_MARGIN else -_MARGIN  # also where it is not a number
            spare[i] = t if t < top + _MARGIN else top + _MARGIN
        for i in range(symbols):
            positions[i] = np.int32(np.rint(spare[i] * np.float32(1 << FRACTION)))
        doubt = floats.broadcast(0.0)
        for i in range(0, end, LANES):
            doubt = doubt + _doubt(floats.load(spare, i), top, seen.sharpness[block])
        floats.store(spare, end, doubt)
        seen.doubt[block] = 0.0
        for lane in range(LANES):
            seen.doubt[block] += spare[end + lane]


@inline
def _doubt(t: Any, top: int, sharpness: float) -> Any:
    """ln of the posterior of the five nearest labels, over that of the nearest."""
    zero, total = floats.broadcast(0.0), floats.broadcast(1.0)
    nearest = (floats.minimum(floats.maximum(t, zero), floats.broadcast(top)) + 1.5 * 2**23) - 1.5 * 2**23
    for away in (-2.0, -1.0, 1.0, 2.0):
        exponent = floats.maximum(((t - nearest) * 2.0 - away) * (away * sharpness), floats.broadcast(-60.0))
        inside = floats.minimum(nearest + away, floats.broadcast(top - away) - nearest)
        total = total + floats.where_negative(inside, zero, floats.exp(exponent))
    return floats.log(total, 1.0)
