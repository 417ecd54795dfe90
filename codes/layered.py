"""A layered belief-propagation decoder for quasi-cyclic LDPC codes, in 8-bit vectors.

The lanes of a vector are neighbouring checks of one layer of one frame. So a frame stops the moment
it is done and the next takes all lanes, one frame decodes as fast as a thousand, its state stays
in the first cache, and no frame can affect another.

A check sends two magnitudes: to its weakest bit the box-plus of the others, and to the rest the
box-plus of all (the "approximate min*" rule).

A column of beliefs is stored rotated as the last layer that used it left it, and followed by its first
vector again. A vector of any rotation is then one contiguous read.
"""

from typing import Any, NamedTuple

import numpy as np

from .base import Bits, Flags, Indices
from .byte_lanes import (
    add,
    average,
    both,
    broadcast,
    copy,
    count_negative,
    excess,
    fill_periodic,
    load,
    magnitude,
    maximum,
    minimum,
    negate_where,
    store,
    subtract,
    where_equal,
    wrapping_add,
    xor,
)
from .jit import bare, inline
from .steps import LIMIT, Steps
from .vectors import LANES, Table, entry, padded

ITERATIONS = 30

KNEE = 16  # in steps, ln(1 + exp(-x)) is close to max(0, KNEE - x) / 4


class Schedule(NamedTuple):
    """A quasi-cyclic graph, laid out for the kernel. Offsets are into the stored columns.

    The slots of the messages go layer by layer, within it vector by vector, and within that edge by edge.
    """

    lifting: int
    width: int  # the lifting, in whole vectors
    starts: Table  # the first edge of each layer, and the number of edges
    reads: Table  # per slot: its bits, during an iteration
    writes: Table  # per edge: its column
    checks: Table  # per slot: its bits, between iterations
    leaves: Table  # per layer: whether its last column is in no other layer
    rotations: Table  # per column: how it lies between iterations


def schedule(layers: list[list[tuple[int, int]]], columns: int, lifting: int) -> Schedule:
    """Lay out layers of (column, shift). Check i of a layer meets bit (i + shift) % lifting of a column."""
    if min(map(len, layers)) < 2:
        raise ValueError("a check must meet at least two bits")
    width = padded(lifting)
    edges = [edge for layer in layers for edge in layer]
    rotations = [0] * columns
    for column, shift in edges:
        rotations[column] = shift % lifting
    current, turns = rotations.copy(), []
    for column, shift in edges:
        turns.append(shift - current[column])
        current[column] = shift
    used, shifts = np.array(edges).T
    degrees, lanes = list(map(len, layers)), np.arange(0, width, LANES)[:, None]
    order = np.argsort(np.tile(np.repeat(np.arange(len(layers)), degrees), len(lanes)), kind="stable")
    writes = used * (width + LANES)
    reads, checks = (
        (writes + (lanes + turn) % lifting).ravel()[order]
        for turn in (turns, shifts - np.take(rotations, used))
    )
    starts = np.cumsum([0, *degrees])
    leaves = np.bincount(used)[used[starts[1:] - 1]] == 1
    tables = starts, reads, writes, checks, leaves, rotations
    return Schedule(lifting, width, *(np.array(table, np.int32) for table in tables))


@inline
def box_plus(a: Any, b: Any) -> Any:
    """min(a, b) - ln(1 + exp(-|a - b|)), with the logarithm a ramp, but at least half of min(a, b).

    That floor stands for the term + ln(1 + exp(-(a + b))).
    """
    low = minimum(a, b)
    return average(low, minimum(low, excess(average(a, b), broadcast(KNEE // 2))))


@inline
def _incoming(beliefs: Any, messages: Any, reads: Any, slot: int) -> Any:
    """What a bit tells a check, and its size. It takes the place of the check's last message."""
    value = subtract(load(beliefs, entry(reads, slot)), load(messages, slot * LANES))
    store(messages, slot * LANES, value)
    return value, magnitude(value)


@bare
def _iterate(
    lifting: int,
    width: int,
    starts: Table,
    reads: Table,
    writes: Table,
    beliefs: Any,
    messages: Any,
    summary: Any,
) -> None:
    """One pass over the layers."""
    first = 0
    for layer in range(len(starts) - 1):
        start, stop = entry(starts, layer), entry(starts, layer + 1)
        slot = first
        # All reads come first, since the writes rotate the columns. Edges go in pairs, which halves the
        # chain of box-pluses that wait for each other.
        for lane in range(0, width, LANES):
            end = slot + stop - start
            a, size_a = _incoming(beliefs, messages, reads, slot)
            b, size_b = _incoming(beliefs, messages, reads, slot + 1)
            weakest, others, signs = minimum(size_a, size_b), maximum(size_a, size_b), xor(a, b)
            slot += 2
            while slot + 1 < end:
                a, size_a = _incoming(beliefs, messages, reads, slot)
                b, size_b = _incoming(beliefs, messages, reads, slot + 1)
                low = minimum(size_a, size_b)
                others = box_plus(others, box_plus(maximum(size_a, size_b), maximum(weakest, low)))
                weakest, signs = minimum(weakest, low), xor(signs, xor(a, b))
                slot += 2
            if slot < end:
                a, size_a = _incoming(beliefs, messages, reads, slot)
                others = box_plus(others, maximum(weakest, size_a))
                weakest, signs = minimum(weakest, size_a), xor(signs, a)
                slot += 1
            everyone = minimum(box_plus(weakest, others), broadcast(LIMIT))
            store(summary, 3 * lane, weakest)
            store(summary, 3 * lane + LANES, negate_where(minimum(others, broadcast(LIMIT)), signs))
            store(summary, 3 * lane + 2 * LANES, negate_where(everyone, signs))
        at = first * LANES
        first = slot
        for lane in range(0, width, LANES):
            weakest, others = load(summary, 3 * lane), load(summary, 3 * lane + LANES)
            everyone = load(summary, 3 * lane + 2 * LANES)
            for edge in range(start, stop):
                column, value = entry(writes, edge), load(messages, at)
                message = negate_where(where_equal(magnitude(value), weakest, others, everyone), value)
                belief = add(value, message)
                # A belief that overflows forgets the message. Taking it back later would wear the belief
                # down, and a nearly decoded frame could then collapse: an error floor, and too high a BER.
                store(messages, at, where_equal(belief, wrapping_add(value, message), message, broadcast(0)))
                store(beliefs, column + lane, belief)
                if lane == 0:
                    store(beliefs, column + lifting, belief)
                at += LANES


@inline
def _parity(checks: Table, beliefs: Any, slot: int, degree: int) -> Any:
    """Negative where a check of this vector fails."""
    parity = broadcast(0)
    for edge in range(slot, slot + degree):
        parity = xor(parity, load(beliefs, entry(checks, edge)))
    return parity


@inline
def _last_is_not_weakest(checks: Table, beliefs: Any, slot: int, degree: int) -> Any:
    weakest = broadcast(128)
    for edge in range(slot, slot + degree - 1):
        weakest = minimum(weakest, magnitude(load(beliefs, entry(checks, edge))))
    last = magnitude(load(beliefs, entry(checks, slot + degree - 1)))
    return where_equal(excess(weakest, last), broadcast(0), broadcast(-1), broadcast(0))


@bare
def _is_codeword(width: int, starts: Table, checks: Table, leaves: Table, beliefs: Any) -> bool:
    """Or would be, with a leaf flipped in each failed check whose weakest bit it is.

    A leaf is a bit with only one check. It lags behind the others, and would cost an iteration more.
    """
    slot = 0
    for layer in range(len(starts) - 1):
        degree = entry(starts, layer + 1) - entry(starts, layer)
        for _ in range(0, width, LANES):
            failed = _parity(checks, beliefs, slot, degree)
            if count_negative(failed) and (
                not entry(leaves, layer)
                or count_negative(both(failed, _last_is_not_weakest(checks, beliefs, slot, degree)))
            ):
                return False
            slot += degree
    return True


@bare
def _looks_hopeless(width: int, starts: Table, checks: Table, beliefs: Any, iterations: int) -> bool:
    """From a sample of the checks. For another code's word, a fifth to a third keep failing."""
    vectors, failures = min(width // LANES, 2), 0
    for layer in range(len(starts) - 1):
        degree = entry(starts, layer + 1) - entry(starts, layer)
        for vector in range(vectors):
            slot = entry(starts, layer) * (width // LANES) + vector * degree
            failures += count_negative(_parity(checks, beliefs, slot, degree))
    return bool(failures > (0.1 + 0.65 / iterations) * (len(starts) - 1) * vectors * LANES)


def decoding(
    graph: Schedule, pieces: Indices, known: tuple[int, int], iterations: int
) -> tuple[tuple[Any, ...], int]:
    """For `decode_rows`: its `code`, and the size of its `spare`.

    `pieces` has rows (position in the codeword, count): where the LLRs belong, in order. Bits never
    sent are unknown, but for the range of `known` zeros.
    """
    columns = len(graph.rotations) * (graph.width + LANES) + LANES
    return (*graph, pieces, *known, iterations), 3 * columns + len(graph.reads) * LANES + 3 * graph.width + 64


def decode(
    code: tuple[Any, ...], room: int, steps: Steps, wanted: int, hurried: bool = False
) -> tuple[Bits, Flags]:
    """Decode each row of `steps`, until it is a codeword, its iterations are spent, or if `hurried` it looks
    hopeless.

    Returns the first `wanted` bits of each word, which must hold no leaf, and whether any LLR of it was
    large enough to count.
    """
    bits, heard = np.empty((len(steps), wanted), np.uint8), np.empty(len(steps), np.bool_)
    decode_rows(code, steps, hurried, np.zeros(room, np.int8), bits, heard)
    return bits, heard


@bare
def decode_rows(
    code: tuple[Any, ...], steps: Steps, hurried: bool, spare: Steps, bits: Bits, heard: Flags
) -> None:
    """`spare` is zeros, or as an earlier call for the same code left it."""
    lifting, width, starts, reads, writes, checks, leaves, rotations = code[:8]
    pieces, first_known, last_known, iterations = code[8:]
    stride, (frames, wanted) = width + LANES, bits.shape
    size, slots = len(rotations) * stride + LANES, len(reads) * LANES
    beliefs = spare[-np.int64(spare.ctypes.data) % 64 :]  # on a cache line
    word, decided, messages = beliefs[size:], beliefs[2 * size :], beliefs[3 * size :]
    summary = messages[slots:]
    for i in range(first_known, last_known):
        word[i] = 127
    for frame in range(frames):
        start, heard[frame] = frame * steps.shape[1], False
        for piece in range(len(pieces)):
            copy(word, pieces[piece, 0], steps, start, pieces[piece, 1])
            start += pieces[piece, 1]
        for i in range(steps.shape[1]):
            if steps[frame, i]:
                heard[frame] = True
                break
        for column in range(len(rotations)):
            turn = entry(rotations, column)
            fill_periodic(beliefs, column * stride, lifting + LANES, word, column * lifting, lifting, turn)
        for i in range(slots):
            messages[i] = 0
        for spent in range(1, iterations + 1):
            _iterate(lifting, width, starts, reads, writes, beliefs, messages, summary)
            if _is_codeword(width, starts, checks, leaves, beliefs):
                break
            if (
                hurried
                and spent >= 4
                and spent % 2 == 0
                and _looks_hopeless(width, starts, checks, beliefs, spent)
            ):
                break
        for column in range(-(-wanted // lifting)):
            back = lifting - entry(rotations, column)
            fill_periodic(decided, column * lifting, lifting, beliefs, column * stride, lifting, back)
        for i in range(wanted):
            bits[frame, i] = decided[i] < 0
