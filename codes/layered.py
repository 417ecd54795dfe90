"""A layered belief-propagation decoder for quasi-cyclic LDPC codes, in 8-bit vectors.

The lanes of a vector are neighbouring checks of one layer of one frame. So a frame stops the moment
it is done and the next takes all lanes, one frame decodes as fast as a thousand, its state stays
in the first cache, and no frame can affect another.

A check sends two magnitudes: to its weakest bit the box-plus of the others, and to the rest the
box-plus of all (the "approximate min*" rule).

A column of beliefs is stored twice in a row, rotated as the last layer that used it left it. Any
rotation of it is then one contiguous read.
"""

from typing import Any, NamedTuple

import numpy as np

from . import float_lanes as floats
from .base import Bits, Flags, Indices, Llrs
from .byte_lanes import (
    add,
    aligned_zeros,
    any_negative,
    broadcast,
    either,
    excess,
    fill_periodic,
    load,
    magnitude,
    maximum,
    minimum,
    negate_where,
    quarter,
    store,
    subtract,
    total,
    where_equal,
    wrapping_add,
    xor,
)
from .jit import inline, kernel
from .vectors import LANES, padded

ITERATIONS = 30

# Finer steps saturate too soon, and coarser ones blur the small messages of low-rate codes.
STEPS = 6  # integer steps in one unit of LLR
LIMIT = 10 * STEPS  # of a channel LLR and of a message
KNEE = 14  # in steps, ln(1 + exp(-x)) is close to max(0, KNEE - x) / 4


class Schedule(NamedTuple):
    """A quasi-cyclic graph, laid out for the kernel. Offsets are into the stored columns."""

    lifting: int
    width: int  # the lifting, in whole vectors
    stride: int  # from one stored column to the next
    starts: Indices  # the first edge of each layer, and the number of edges
    reads: Indices  # per edge: its rotation of the column, during an iteration
    writes: Indices  # per edge: the column
    checks: Indices  # per edge: its rotation of the column, between iterations
    rotations: Indices  # per column: how it lies between iterations


def schedule(layers: list[list[tuple[int, int]]], columns: int, lifting: int) -> Schedule:
    """Lay out layers of (column, shift). Check i of a layer meets bit (i + shift) % lifting of a column."""
    width = padded(lifting)
    stride = 2 * width
    edges = [edge for layer in layers for edge in layer]
    rotations = np.zeros(columns, np.int64)
    for column, shift in edges:
        rotations[column] = shift % lifting
    current = rotations.tolist()
    reads = []
    for column, shift in edges:
        reads.append(column * stride + (shift - current[column]) % lifting)
        current[column] = shift
    used, shifts = np.array(edges).T
    starts = np.cumsum([0, *map(len, layers)])
    checks = used * stride + (shifts - rotations[used]) % lifting
    return Schedule(lifting, width, stride, starts, np.array(reads), used * stride, checks, rotations)


@inline
def _box_plus(a: Any, b: Any) -> Any:
    """min(a, b) - ln(1 + exp(-|a - b|)) + ln(1 + exp(-(a + b))), with each logarithm a ramp."""
    low = minimum(a, b)
    half = 2  # added before the division, to round it
    near = excess(broadcast(KNEE + half), excess(maximum(a, b), low))
    return excess(low, quarter(minimum(near, total(total(low, low), broadcast(half)))))


@inline
def _absorb(check: Any, belief: Any, message: Any) -> Any:
    """Take one more bit into a check's (weakest, box-plus of the others, signs). Also gives its input."""
    weakest, others, signs = check
    value = subtract(belief, message)
    size = magnitude(value)
    return (minimum(weakest, size), _box_plus(others, maximum(weakest, size)), xor(signs, value)), value


@inline
def _summarise(summary: Any, lane: int, check: Any) -> None:
    weakest, others, signs = check
    store(summary, 4 * lane, weakest)
    store(summary, 4 * lane + LANES, minimum(others, broadcast(LIMIT)))
    store(summary, 4 * lane + 2 * LANES, minimum(_box_plus(weakest, others), broadcast(LIMIT)))
    store(summary, 4 * lane + 3 * LANES, signs)


@kernel
def _iterate(graph: Schedule, beliefs: Any, messages: Any, summary: Any) -> None:
    """One pass over the layers."""
    lifting, width, _, starts, reads, writes, _, _ = graph
    empty = broadcast(128), broadcast(128), broadcast(0)
    for layer in range(len(starts) - 1):
        layer_reads = reads[starts[layer] : starts[layer + 1]]
        layer_writes = writes[starts[layer] : starts[layer + 1]]
        degree = len(layer_reads)
        first, span = starts[layer] * width, degree * LANES
        # All reads come first, since the writes rotate the columns. Each box-plus waits for the one
        # before it, so two vectors go side by side where there are two.
        for lane in range(0, width - LANES, 2 * LANES):
            slot, left, right = first + lane * degree, empty, empty
            for edge in range(degree):
                at = layer_reads[edge] + lane
                left, value = _absorb(left, load(beliefs, at), load(messages, slot))
                store(messages, slot, value)
                right, value = _absorb(right, load(beliefs, at + LANES), load(messages, slot + span))
                store(messages, slot + span, value)
                slot += LANES
            _summarise(summary, lane, left)
            _summarise(summary, lane + LANES, right)
        if width % (2 * LANES):
            lane = width - LANES
            slot, check = first + lane * degree, empty
            for edge in range(degree):
                check, value = _absorb(check, load(beliefs, layer_reads[edge] + lane), load(messages, slot))
                store(messages, slot, value)
                slot += LANES
            _summarise(summary, lane, check)
        for lane in range(0, width, LANES):
            slot = first + lane * degree
            weakest, others = load(summary, 4 * lane), load(summary, 4 * lane + LANES)
            everyone, signs = load(summary, 4 * lane + 2 * LANES), load(summary, 4 * lane + 3 * LANES)
            for edge in range(degree):
                at, value = layer_writes[edge] + lane, load(messages, slot)
                size = where_equal(magnitude(value), weakest, others, everyone)
                message = negate_where(size, xor(signs, value))
                belief = add(value, message)
                # A belief that overflows forgets the message. Taking it back later would wear the belief
                # down, and a nearly decoded frame could then collapse: an error floor, and too high a BER.
                store(
                    messages, slot, where_equal(belief, wrapping_add(value, message), message, broadcast(0))
                )
                slot += LANES
                store(beliefs, at, belief)
                store(beliefs, at + lifting, belief)


@kernel
def _is_codeword(graph: Schedule, beliefs: Any) -> bool:
    for layer in range(len(graph.starts) - 1):
        offsets = graph.checks[graph.starts[layer] : graph.starts[layer + 1]]
        failed = broadcast(0)
        for lane in range(0, graph.width, LANES):
            parity = broadcast(0)
            for edge in range(len(offsets)):
                parity = xor(parity, load(beliefs, offsets[edge] + lane))
            failed = either(failed, parity)
        if any_negative(failed):
            return False
    return True


@kernel
def decode(
    graph: Schedule, llrs: Llrs, pieces: Indices, known: tuple[int, int], wanted: int, iterations: int
) -> tuple[Bits, Flags]:
    """Decode each row of `llrs`, until it is a codeword or `iterations` are spent.

    `pieces` has rows (position in the codeword, count): where the LLRs belong, in order. Bits sent
    more than once add up, and bits never sent are unknown, but for the range of `known` zeros.
    Returns the first `wanted` bits of each word, and whether any LLR of it was large enough to count.
    """
    lifting, stride, columns = graph.lifting, graph.stride, len(graph.rotations)
    beliefs = aligned_zeros(columns * stride)
    messages = aligned_zeros(len(graph.reads) * graph.width)
    summary = aligned_zeros(4 * graph.width)
    size = columns * lifting
    totals, word = np.empty(size + LANES, np.float32), np.empty(size + LANES, np.int8)
    bits, heard = np.empty((len(llrs), wanted), np.uint8), np.empty(len(llrs), np.bool_)
    for frame in range(len(llrs)):
        totals[:] = 0
        start = 0
        for piece in range(len(pieces)):
            position, count = pieces[piece, 0], pieces[piece, 1]
            target, source = totals[position : position + count], llrs[frame, start : start + count]
            for i in range(count):
                target[i] += source[i]
            start += count
        loudest = broadcast(0)
        for at in range(0, size, LANES):
            steps = floats.minimum(floats.load(totals, at) * STEPS, floats.broadcast(LIMIT))
            belief = floats.to_bytes(floats.maximum(steps, floats.broadcast(-LIMIT)))
            store(word, at, belief)
            loudest = maximum(loudest, magnitude(belief))
        heard[frame] = any_negative(subtract(broadcast(0), loudest))
        word[known[0] : known[1]] = 127
        for column in range(columns):
            rotation = graph.rotations[column]
            fill_periodic(
                beliefs, column * stride, lifting + graph.width, word, column * lifting, lifting, rotation
            )
        messages[:] = 0
        for _ in range(iterations):
            _iterate(graph, beliefs, messages, summary)
            if _is_codeword(graph, beliefs):
                break
        for column in range(-(-wanted // lifting)):
            back = (lifting - graph.rotations[column]) % lifting
            fill_periodic(word, column * lifting, lifting, beliefs, column * stride, lifting, back)
        for i in range(wanted):
            bits[frame, i] = word[i] < 0
    return bits, heard
