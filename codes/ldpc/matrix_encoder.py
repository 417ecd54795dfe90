"""A systematic encoder for any parity-check matrix, after Richardson and Urbanke (2001).

Most checks are put in an order in which each has one unknown bit. The few bits that had to be guessed
to get that order are then solved from the checks left over, by elimination. Redundant checks drop out.
"""

import heapq
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...kernels.byte_lanes import broadcast, load, store, xor
from ...kernels.jit import kernel
from ...kernels.vectors import LANES
from ..protocols import Bits, Indices
from .alist import ParityChecks

Sum = tuple[int, Sequence[int]]  # a bit, and the bits whose sum it is


class MatrixEncoder:
    """`data` lists the k positions that carry the data: the first k, if the other columns are independent."""

    def __init__(self, matrix: ParityChecks) -> None:
        self.n = n = matrix.columns
        sums, spare = _triangulate(matrix)
        free = sorted(set(range(n)) - {bit for bit, _ in sums})
        corrections = _corrections(n, sums, spare, free)
        self.data: Indices = np.setdiff1d(free, [bit for bit, _ in corrections]).astype(np.int64)
        self.k = len(self.data)
        if corrections:  # the syndrome of the spare checks is kept after the codeword
            sums = [*sums, *enumerate(spare, n), *corrections, *sums]
        self._size = n + len(spare)
        self._targets = np.array([bit for bit, _ in sums], np.int64)
        self._starts = np.cumsum([0, *(len(terms) for _, terms in sums)])
        self._terms = np.concatenate([np.zeros(0, np.int32), *(np.array(t, np.int32) for _, t in sums)])

    def encode(self, bits: Bits) -> Bits:
        """(blocks, k) to (blocks, n)."""
        bits = np.ascontiguousarray(bits)
        return _encode(bits, self.data, self._targets, self._starts, self._terms, self.n, self._size)


def _triangulate(matrix: ParityChecks) -> tuple[list[Sum], list[Sequence[int]]]:
    """Checks that each give one new bit, in order, and the spare checks."""
    rows = [row for row in matrix.rows if row]
    first_parity = matrix.columns - len(rows)
    unknown = [{bit for bit in row if bit >= first_parity} for row in rows]
    rows_of: list[list[int]] = [[] for _ in range(matrix.columns)]
    for index, bits in enumerate(unknown):
        for bit in bits:
            rows_of[bit].append(index)
    queue = sorted((len(bits), index) for index, bits in enumerate(unknown))
    sums: list[Sum] = []
    spare: list[Sequence[int]] = []
    done = set()
    while queue:
        _, index = heapq.heappop(queue)
        if index in done:
            continue
        done.add(index)
        if not (bits := unknown[index].copy()):
            spare.append(rows[index])
            continue
        sums.append((max(bits), [bit for bit in rows[index] if bit != max(bits)]))
        for bit in bits:
            for other in rows_of[bit]:
                unknown[other].discard(bit)
                heapq.heappush(queue, (len(unknown[other]), other))
    return sums, spare


def _corrections(n: int, sums: list[Sum], spare: list[Sequence[int]], free: list[int]) -> list[Sum]:
    """The free bits that are not data, each as a sum of syndrome bits. Integers serve as bit vectors."""
    effect = [0] * n  # of flipping a bit, on the syndrome of the spare checks
    for check, row in enumerate(spare):
        for bit in row:
            effect[bit] ^= 1 << check
    for solved, terms in reversed(sums):
        for bit in terms:
            effect[bit] ^= effect[solved]
    chosen: list[int] = []
    basis: dict[int, tuple[int, int]] = {}  # by leading check: a syndrome, and the chosen bits that make it
    for bit in reversed(free):
        if len(chosen) == len(spare):
            break
        syndrome, flips = effect[bit], 1 << len(chosen)
        while (lead := syndrome.bit_length() - 1) in basis:
            syndrome, flips = syndrome ^ basis[lead][0], flips ^ basis[lead][1]
        if syndrome:
            basis[lead] = syndrome, flips
            chosen.append(bit)
    # Clear the lower leading checks from each, so that a leading check alone says whether it is needed.
    leads = sorted(basis)
    mask = sum(1 << lead for lead in leads)
    table = np.zeros((len(leads), -(-len(chosen) // 8)), np.uint8)
    for index, lead in enumerate(leads):
        syndrome, flips = basis[lead]
        while lower := syndrome & mask ^ 1 << lead:
            other = basis[lower.bit_length() - 1]
            syndrome, flips = syndrome ^ other[0], flips ^ other[1]
        basis[lead] = syndrome, flips
        table[index] = np.frombuffer(flips.to_bytes(table.shape[1], "little"), np.uint8)
    places = n + np.array(leads)
    return [(bit, places[table[:, i // 8] >> i % 8 & 1 == 1]) for i, bit in enumerate(chosen)]


@kernel
def _encode(
    bits: Bits, data: Indices, targets: Indices, starts: Indices, terms: NDArray[np.int32], n: int, size: int
) -> Bits:
    """Work through the sums, with a frame in each lane."""
    words = np.empty((len(bits), n), np.uint8)
    lanes = np.empty(size * LANES, np.uint8)
    for first in range(0, len(bits), LANES):
        frames = min(LANES, len(bits) - first)
        lanes[:] = 0
        for lane in range(frames):
            for i in range(len(data)):
                lanes[data[i] * LANES + lane] = bits[first + lane, i]
        for step in range(len(targets)):
            total = broadcast(0)
            for term in range(starts[step], starts[step + 1]):
                total = xor(total, load(lanes, terms[term] * LANES))
            store(lanes, targets[step] * LANES, total)
        for lane in range(frames):
            for i in range(n):
                words[first + lane, i] = lanes[i * LANES + lane]
    return words
