"""Additive white Gaussian noise of variance 1.

The samples come from Marsaglia and Tsang's ziggurat (2000), which is exact, tails included. Its
random words are those of NumPy's SFC64, drawn inside the kernel.
"""

import math
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .jit import kernel

_LAYERS = 1024  # the more layers, the fewer samples leave the fast path: here 0.4%
_TAIL = 4.038849846109504  # where the tail must start for layers of equal area to end at the peak


class Noise:
    """One endless stream of noise. How it is cut into calls changes no sample."""

    def __init__(self, seed: np.random.SeedSequence) -> None:
        self._state = np.random.SFC64(seed).state["state"]["state"]

    def add(self, sent: NDArray[np.float64]) -> NDArray[np.float64]:
        """y = x + N(0, 1), in the shape of x."""
        received = np.empty(sent.shape)
        _add(self._state, _edges(), np.ascontiguousarray(sent, np.float64).ravel(), received.ravel())
        return received


@cache
def _edges() -> NDArray[np.float64]:
    """The half-widths of layers of equal area under exp(-x²/2), from the base up to 0."""
    height = math.exp(-(_TAIL**2) / 2)
    area = _TAIL * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    edges = [area / height, _TAIL]
    while len(edges) < _LAYERS:
        height += area / edges[-1]
        edges.append(math.sqrt(-2 * math.log(height)))
    return np.array([*edges, 0.0])


@kernel
def _next(state: Any) -> Any:
    """One step of SFC64: the new state, and a random word."""
    u = np.uint64
    a, b, c, counter = state
    word = a + b + counter
    return (b ^ (b >> u(11)), c + (c << u(3)), ((c << u(24)) | (c >> u(40))) + word, counter + u(1)), word


@kernel
def _uniform(state: Any) -> Any:
    """The new state, and a number in (0, 1]."""
    state, word = _next(state)
    return state, (np.int64(word >> np.uint64(11)) + 1) * 2.0**-53


@kernel
def _beyond(state: Any, start: float) -> Any:
    """The new state, and a normal sample given that it exceeds `start` (Marsaglia, 1964)."""
    while True:
        state, u = _uniform(state)
        state, v = _uniform(state)
        step = -math.log(u) / start
        if -2 * math.log(v) > step * step:
            return state, start + step


@kernel
def _propose(state: Any, edges: NDArray[np.float64]) -> Any:
    """The new state, a random layer, and a uniform point across it."""
    state, word = _next(state)
    layer = np.int64(word) & (_LAYERS - 1)
    return state, layer, (np.int64(word) >> 11) * 2.0**-52 * edges[layer]


@kernel
def _settle(state: Any, edges: NDArray[np.float64], layer: int, sample: float) -> Any:
    """The new state and the sample, after a proposal that may lie above the curve."""
    while abs(sample) >= edges[layer + 1]:
        if layer == 0:
            state, size = _beyond(state, _TAIL)
            return state, math.copysign(size, sample)
        state, u = _uniform(state)
        low, high = math.exp(-(edges[layer] ** 2) / 2), math.exp(-(edges[layer + 1] ** 2) / 2)
        if low + u * (high - low) < math.exp(-(sample**2) / 2):
            break
        state, layer, sample = _propose(state, edges)
    return state, sample


@kernel
def _add(saved: Any, edges: NDArray[np.float64], sent: NDArray[np.float64], received: Any) -> None:
    state = saved[0], saved[1], saved[2], saved[3]
    done = 0
    while done < sent.size:
        # A loop with no call in it keeps the state in registers.
        layer, sample = 0, 0.0
        for i in range(np.uint64(done), np.uint64(sent.size)):
            state, layer, sample = _propose(state, edges)
            if abs(sample) >= edges[layer + 1]:
                break
            received[i] = sent[i] + sample
            done += 1
        if done < sent.size:
            state, sample = _settle(state, edges, layer, sample)
            received[done] = sent[done] + sample
            done += 1
    saved[0], saved[1], saved[2], saved[3] = state
