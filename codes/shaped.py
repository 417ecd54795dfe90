"""The `shaped` family: probabilistic amplitude shaping, ordered so that energy is causal.

docs/shaping.md explains the construction. The systematic bits of the LDPC codeword are

    [ 2Z plain bits, not sent | the amplitudes' labels | further plain bits ]

and the further plain bits and the parity are the signs. The plain bits hold the rotation, the CRC,
and the payload that the matcher does not take.
"""

import math
from functools import lru_cache

import numpy as np

from .base import Bits, Code, Flags, Format, Indices, Reals
from .byte_lanes import both, broadcast, copy, load, minimum, store
from .crc import CRC16
from .jit import kernel
from .ldpc import LdpcFamily
from .matcher import Matcher, matched_bits
from .nr import HIGHEST_RATE, NrBlock, long_liftings
from .pam import ORDERS, Pam, gray_levels
from .vectors import LANES

_matcher = lru_cache(maxsize=16)(Matcher)


@lru_cache(maxsize=1024)
def composition(symbols: int, order: int, entropy: float) -> tuple[int, ...]:
    """How often 1, 3, 5, ... occur, for the law exp(-ν x²) whose signed points have this entropy."""
    squares = np.arange(1, order, 2) ** 2 - 1
    low, high = 0.0, 2.0
    for _ in range(32):
        nu = (low + high) / 2
        weights = np.exp(-nu * squares)
        total = weights.sum()
        too_high = 1 + (math.log(total) + nu * (weights @ squares) / total) / math.log(2) > entropy
        low, high = (nu, high) if too_high else (low, nu)
    ends = np.rint(symbols * np.cumsum(weights) / total)
    return tuple(np.diff(ends, prepend=0).astype(int).tolist())


def _shift_bits(symbols: int) -> int:
    return (symbols - 1).bit_length()


class ShapedCode:
    """Every codeword has energy `symbols`, and its first j symbols have at most j."""

    energy_variance = 0.0

    def __init__(self, payload_bits: int, counts: tuple[int, ...], graph: int) -> None:
        self.payload_bits, self.symbols = payload_bits, sum(counts)
        order = 2 * len(counts)
        self._matcher = _matcher(counts)
        self._values = (abs(gray_levels(order)) // 2).astype(np.uint8)  # of each label: 0 for ±1, 1 for ±3
        self._labels = np.argsort(self._values[: len(counts)]).astype(np.uint8)
        self._pam = Pam(order, np.array(counts)[self._values] / (2 * self.symbols))
        # n (a² - mean a²) of each amplitude: integers, so that ties are exact.
        squares = np.arange(1, order, 2) ** 2
        self._excess = self.symbols * squares - squares @ counts
        self._label_bits = (self._pam.bits - 1) * self.symbols
        self._shift_bits = _shift_bits(self.symbols)
        k = self._label_bits + self._shift_bits + payload_bits + CRC16.length - self._matcher.bits
        lifting = int(long_liftings(graph, np.array(k)))
        self._unsent = 2 * lifting
        if payload_bits < self._matcher.bits or k - self._label_bits < self._unsent:
            raise ValueError(f"a payload of {payload_bits} bits is too small for this composition")
        # The signs are the first plane of a PAM label, and the last bits of the codeword.
        self._block = NrBlock(
            k, self._label_bits + self.symbols, graph, lifting=lifting, start=self._label_bits
        )

    def encode(self, payload: Bits) -> Reals:
        """(blocks, payload_bits) to (blocks, symbols)."""
        checked = CRC16.attach(payload)
        values = self._matcher.match(checked[:, : self._matcher.bits])
        shifts = _causal_shifts(values, self._excess)
        shift_bits = (shifts[:, None] >> np.arange(self._shift_bits) & 1).astype(np.uint8)
        plain = np.hstack([shift_bits, checked[:, self._matcher.bits :]])
        labels = _to_planes(values, shifts, self._labels, self._pam.bits - 1)
        return self._pam.map(
            self._block.encode(np.hstack([plain[:, : self._unsent], labels, plain[:, self._unsent :]]))
        )

    def decode(self, received: Reals, power: Reals) -> tuple[Bits, Flags]:
        """The payloads, and whether each had the composition and passed the CRC."""
        bits, heard = self._block.decode(self._pam.demap(received, power))
        end = self._unsent + self._label_bits
        plain = np.hstack([bits[:, : self._unsent], bits[:, end:]])
        shifts = plain[:, : self._shift_bits] @ (1 << np.arange(self._shift_bits))
        values = _from_planes(bits, self._unsent, self.symbols, shifts, self._values, self._pam.bits - 1)
        matched, composed = self._matcher.unmatch(values)
        checked = np.hstack([matched, plain[:, self._shift_bits :]])
        return checked[:, : self.payload_bits], heard & composed & CRC16.check(checked)


@kernel
def _causal_shifts(values: Bits, excess: Indices) -> Indices:
    """Where each row must start: just after the peak of its running sum of excess energy."""
    shifts = np.zeros(len(values), np.int64)
    for block in range(len(values)):
        total = peak = shift = 0
        for i in range(values.shape[1]):
            total += excess[values[block, i]]
            if total > peak:
                peak, shift = total, i + 1
        shifts[block] = shift
    return shifts


@kernel
def _to_planes(values: Bits, shifts: Indices, labels: Bits, bits: int) -> Bits:
    """Rotate each row to start at its shift, and spread its labels over bit planes."""
    blocks, symbols = values.shape
    planes, twice = (
        np.empty(blocks * bits * symbols + LANES, np.uint8),
        np.empty(2 * symbols + LANES, np.uint8),
    )
    for block in range(blocks):
        for i in range(symbols):
            twice[i] = labels[values[block, i]]
        copy(twice, symbols, twice, 0, symbols)
        for bit in range(bits):
            mask, start = broadcast(1 << (bits - 1 - bit)), (block * bits + bit) * symbols
            for i in range(0, symbols, LANES):  # what the last vector spills is written over
                store(planes, start + i, minimum(both(load(twice, shifts[block] + i), mask), broadcast(1)))
    return planes[:-LANES].reshape(blocks, bits * symbols)


@kernel
def _from_planes(words: Bits, start: int, symbols: int, shifts: Indices, values: Bits, bits: int) -> Bits:
    """The inverse of `_to_planes`, for planes that begin at `start`."""
    rows, twice = np.empty((len(words), symbols), np.uint8), np.empty(2 * symbols, np.uint8)
    first, second = twice[:symbols], twice[symbols:]
    for block in range(len(words)):
        first[:] = 0
        for bit in range(bits):
            plane = words[block, start + bit * symbols :]
            for i in range(symbols):
                first[i] = second[i] = 2 * first[i] + plane[i]
        rotated = twice[-shifts[block] % symbols :]
        for i in range(symbols):
            rows[block, i] = values[rotated[i]]
    return rows


class ShapedFamily:
    """Shaped codes, and at low power plain BPSK, which is causal already."""

    name = "shaped-1"
    _plain = LdpcFamily()

    def formats(self, symbols: int, power: float) -> list[Format]:
        """The best entropy was found near 0.4 bit above capacity, with little lost 0.1 to either side."""
        capacity = math.log2(1 + power) / 2
        formats: list[Format] = []
        fewest = min(max(2, math.ceil(capacity + 0.3)), len(ORDERS))
        for bits in range(fewest, min(fewest + (capacity > 1), len(ORDERS)) + 1) if capacity > 0.55 else ():
            # The parity must fit in the signs. The unsent columns use up some room, and so does the
            # distance to capacity. In case that is greater than thought, a lower entropy is tried too.
            room = 0.84 - 0.105 * (bits - 1) - 2.4 / math.sqrt(symbols)
            best = min(capacity + min(0.5 if capacity < 1.1 else 0.42, room), bits - 0.03)
            for entropy in (best, best - 0.1) if room < 0.5 or bits == fewest else (best,):
                if entropy > 1.03:
                    formats.append(
                        {"order": 2**bits, "entropy": round(entropy, 2), "graph": 1 + (capacity < 1.1)}
                    )
        return [*formats, {"order": 2}] if capacity < 0.9 or symbols < 256 else formats

    def payloads(self, symbols: int, format: Format) -> range:
        if format["order"] == 2:
            return self._plain.payloads(symbols, format)
        counts, graph = _parts(symbols, format)
        label_bits = (len(counts).bit_length() - 1) * symbols
        overhead = _shift_bits(symbols) + CRC16.length
        most = math.floor(HIGHEST_RATE * (label_bits + symbols))
        # The plain bits must fill the two unsent columns, also where a larger k has just raised the lifting.
        sizes = np.arange(label_bits + overhead, most + 1)
        too_few = sizes[sizes < label_bits + 2 * long_liftings(graph, sizes)]
        least = int(too_few.max(initial=label_bits + overhead)) + 1
        offset = matched_bits(counts) - label_bits - overhead
        return range(least + offset, most + offset + 1)

    def code(self, symbols: int, payload_bits: int, format: Format) -> Code:
        if format["order"] == 2:
            return self._plain.code(symbols, payload_bits, format)
        return ShapedCode(payload_bits, *_parts(symbols, format))


def _parts(symbols: int, format: Format) -> tuple[tuple[int, ...], int]:
    return composition(symbols, int(format["order"]), format["entropy"]), int(format["graph"])
