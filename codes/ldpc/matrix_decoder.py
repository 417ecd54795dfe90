"""The layered decoder of `layered.py`, for a parity-check matrix with no structure, or a very short code.

Each check is a layer, and each lane holds a frame. A lane takes the next frame as soon as its own is
done, and lanes never mix. Messages and the check rule are those of `layered.py`, but beliefs have 16
bits: in 8 they saturate, which gives short codes an error floor from a block error rate of 1e-3 down.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...kernels import word_lanes as words
from ...kernels.byte_lanes import (
    aligned_zeros,
    broadcast,
    either,
    load,
    magnitude,
    maximum,
    minimum,
    negate_where,
    store,
    where_equal,
    xor,
)
from ...kernels.jit import kernel
from ...kernels.vectors import LANES
from ..modulation.steps import LIMIT, Steps, in_steps
from ..protocols import Bits, Flags, Indices, Llrs
from .layered import box_plus

_IDLE = -1


class Graph(NamedTuple):
    starts: Indices  # the first edge of each check, and the number of edges
    offsets: Indices  # per edge: where the lanes of its column lie


def side_by_side(checks: Iterable[Sequence[int]]) -> Graph:
    """From the bits that each check meets."""
    rows = [row for row in checks if row]
    return Graph(np.cumsum([0, *map(len, rows)]), np.concatenate(rows) * LANES)


def decode(
    graph: Graph, llrs: Llrs, wanted: Indices, iterations: int, must_settle: bool = False
) -> tuple[Bits, Flags]:
    """Decode each row of `llrs`, until it is a codeword or `iterations` are spent.

    Returns the `wanted` bits of each word, and whether any LLR of it was large enough to count. With
    `must_settle`, only a codeword counts.
    """
    steps = in_steps(llrs)
    bits, settled = decode_steps(graph, steps, wanted, iterations)
    return bits, steps.any(axis=1) & (settled | (not must_settle))


@kernel
def decode_steps(graph: Graph, steps: Steps, wanted: Indices, iterations: int) -> tuple[Bits, Flags]:
    """The `wanted` bits of each word, and whether it is a codeword."""
    frames, columns = steps.shape
    beliefs = aligned_zeros(2 * columns * LANES).view(np.int16)
    messages = aligned_zeros(len(graph.offsets) * LANES)
    fresh, failed = aligned_zeros(LANES), aligned_zeros(LANES)
    frame_of, spent = np.full(LANES, _IDLE), np.zeros(LANES, np.int64)
    bits, settled = np.empty((frames, len(wanted)), np.uint8), np.empty(frames, np.bool_)
    started = finished = 0
    while finished < frames:
        before = started
        for lane in range(LANES):
            fresh[lane] = frame_of[lane] == _IDLE and started < frames
            if fresh[lane]:
                for column in range(columns):
                    beliefs[column * LANES + lane] = steps[started, column]
                frame_of[lane], spent[lane] = started, 0
                started += 1
        if started > before:
            zero, mask = broadcast(0), load(fresh, 0)
            for slot in range(0, len(messages), LANES):
                store(messages, slot, where_equal(mask, zero, load(messages, slot), zero))
        _iterate(graph, beliefs, messages)
        _find_failures(graph, beliefs, failed)
        for lane in range(LANES):
            spent[lane] += 1
            if frame_of[lane] != _IDLE and (failed[lane] >= 0 or spent[lane] == iterations):
                for i in range(len(wanted)):
                    bits[frame_of[lane], i] = beliefs[wanted[i] * LANES + lane] < 0
                settled[frame_of[lane]] = failed[lane] >= 0
                frame_of[lane] = _IDLE
                finished += 1
    return bits, settled


@kernel
def _iterate(graph: Graph, beliefs: Any, messages: Any) -> None:
    """One pass over the checks."""
    starts, offsets = graph
    for check in range(len(starts) - 1):
        weakest, others, signs = broadcast(128), broadcast(128), broadcast(0)
        for edge in range(starts[check], starts[check + 1]):
            rest = words.subtract(words.load(beliefs, offsets[edge]), load(messages, edge * LANES))
            words.store(beliefs, offsets[edge], rest)
            value = words.to_bytes(rest)
            store(messages, edge * LANES, value)
            size = magnitude(value)
            others = box_plus(others, maximum(weakest, size))
            weakest, signs = minimum(weakest, size), xor(signs, value)
        everyone = minimum(box_plus(weakest, others), broadcast(LIMIT))
        others = minimum(others, broadcast(LIMIT))
        for edge in range(starts[check], starts[check + 1]):
            value = load(messages, edge * LANES)
            size = where_equal(magnitude(value), weakest, others, everyone)
            message = negate_where(size, xor(signs, value))
            store(messages, edge * LANES, message)
            words.store(beliefs, offsets[edge], words.add(words.load(beliefs, offsets[edge]), message))


@kernel
def _find_failures(graph: Graph, beliefs: Any, failed: Any) -> None:
    """Make `failed` negative in each lane that breaks a check."""
    starts, offsets = graph
    broken = broadcast(0)
    for check in range(len(starts) - 1):
        parity = broadcast(0)
        for edge in range(starts[check], starts[check + 1]):
            parity = xor(parity, words.to_bytes(words.load(beliefs, offsets[edge])))
        broken = either(broken, parity)
    store(failed, 0, broken)
