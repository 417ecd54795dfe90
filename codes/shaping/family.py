"""The `shaped` family: probabilistic amplitude shaping, ordered so that energy is causal.

docs/shaping.md explains the construction. The systematic bits of the LDPC codeword are

    [ 2Z plain bits, not sent | the amplitudes' labels | further plain bits ]

and the further plain bits and the parity are the signs. The plain bits hold the rotation, the CRC,
and the payload that the matcher does not take.
"""

import math
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from ...kernels.byte_lanes import copy
from ...kernels.jit import bare, inline
from ..crc import CRC16
from ..ldpc.family import LdpcFamily
from ..ldpc.nr import HIGHEST_RATE, NrBlock, long_liftings
from ..modulation.pam import ORDERS, Pam, PamCode, gray_levels
from ..protocols import Bits, Code, Flags, Format, Indices, Levels, Reals, Words
from .matcher import Matcher, matched_bits

_matcher = lru_cache(maxsize=16)(Matcher)

# The planes of a label, the label of ±1, and the counts of matched, rotation and unsent bits
_Layout: TypeAlias = tuple[int, int, int, int, int]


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


class ShapedCode(PamCode):
    """Every codeword has energy `symbols`, and its first j symbols have at most j."""

    energy_variance = 0.0

    def __init__(self, payload_bits: int, counts: tuple[int, ...], graph: int) -> None:
        self.payload_bits, self.symbols = payload_bits, sum(counts)
        order = 2 * len(counts)
        self._matcher = _matcher(counts)
        values = abs(gray_levels(order)) // 2  # of each label: 0 for ±1, 1 for ±3
        self.pam = Pam(order, np.array(counts)[values] / (2 * self.symbols))
        # n (a² - mean a²) of each amplitude: integers, so that ties are exact.
        squares = np.arange(1, order, 2) ** 2
        self._excess = self.symbols * squares - squares @ counts
        planes, shift_bits = self.pam.bits - 1, _shift_bits(self.symbols)
        label_bits = planes * self.symbols
        plain_bits = shift_bits + payload_bits + CRC16.length - self._matcher.bits
        lifting = int(long_liftings(graph, np.array(label_bits + plain_bits)))
        if payload_bits < self._matcher.bits or plain_bits < 2 * lifting:
            raise ValueError(f"a payload of {payload_bits} bits is too small for this composition")
        self._layout = planes, int(values.argmin()), self._matcher.bits, shift_bits, 2 * lifting
        self._room = plain_bits + self.symbols
        # The signs are the first plane of a PAM label, and the last bits of the codeword.
        self._block = NrBlock(
            label_bits + plain_bits, label_bits + self.symbols, graph, lifting=lifting, start=label_bits
        )

    def levels(self, payload: Bits) -> Levels:
        checked, matched = CRC16.attach(payload), self._matcher.bits
        values = self._matcher.match(checked[:, :matched])
        words = np.empty((len(payload), self._block.k), np.uint8)
        _assemble(values, checked, self._excess, self._layout, np.empty(self._room, np.uint8), words)
        return self.pam.levels(self._block.encode(words))

    def decode_words(self, words: Words, power: Reals, hurried: bool) -> tuple[Bits, Flags]:
        """The payloads, and whether each had the composition and passed the CRC."""
        bits, heard = self._block.decode_steps(self.pam.steps(words, power), hurried)
        values = np.empty((len(bits), self.symbols), np.uint8)
        checked = np.empty((len(bits), self.payload_bits + CRC16.length), np.uint8)
        _take_apart(bits, self._layout, np.empty(self._room, np.uint8), values, checked)
        checked[:, : self._matcher.bits], composed = self._matcher.unmatch(values)
        return checked[:, : self.payload_bits], heard & composed & CRC16.check(checked)


@inline
def _causal_shift(values: Bits, excess: Indices) -> int:
    """Where a row must start: just after the peak of its running sum of excess energy."""
    total = peak = shift = 0
    for i in range(len(values)):
        total += excess[values[i]]
        if total > peak:
            peak, shift = total, i + 1
    return shift


# The label of the amplitude 2v + 1 is the Gray code of v, xor the label of v = 0.


@bare
def _assemble(
    values: Bits, checked: Bits, excess: Indices, layout: _Layout, plain: Bits, words: Bits
) -> None:
    """The systematic bits, from the matcher's values and the bits of `checked` that it did not take."""
    planes, innermost, matched, shift_bits, unsent = layout
    symbols, rest = values.shape[1], checked.shape[1] - matched
    labels = plain[shift_bits + rest :]
    for block in range(len(values)):
        shift, word = _causal_shift(values[block], excess), words[block]
        for bit in range(shift_bits):
            plain[bit] = shift >> bit & 1
        copy(plain, shift_bits, checked[block], matched, rest)
        copy(word, 0, plain, 0, unsent)
        copy(word, unsent + planes * symbols, plain, unsent, shift_bits + rest - unsent)
        copy(labels, 0, values[block], shift, symbols - shift)
        copy(labels, symbols - shift, values[block], 0, shift)
        for i in range(symbols):
            labels[i] ^= (labels[i] >> 1) ^ np.uint8(innermost)
        for bit in range(planes):
            plane, mask = word[unsent + bit * symbols :], np.uint8(1 << (planes - 1 - bit))
            for i in range(symbols):
                plane[i] = np.uint8(labels[i] & mask) != 0


@bare
def _take_apart(words: Bits, layout: _Layout, plain: Bits, values: Bits, checked: Bits) -> None:
    """The inverse of `_assemble`."""
    planes, innermost, matched, shift_bits, unsent = layout
    symbols, rest = values.shape[1], checked.shape[1] - matched
    rotated = plain[shift_bits + rest :]
    for block in range(len(words)):
        word, shift = words[block], 0
        copy(plain, 0, word, 0, unsent)
        copy(plain, unsent, word, unsent + planes * symbols, shift_bits + rest - unsent)
        copy(checked[block], matched, plain, shift_bits, rest)
        for bit in range(shift_bits):
            shift += (1 << bit) if plain[bit] else 0
        shift %= symbols  # a wrong word may name any
        for i in range(symbols):
            rotated[i] = 0
        for bit in range(planes):
            plane, flip = word[unsent + bit * symbols :], np.uint8(innermost >> (planes - 1 - bit) & 1)
            for i in range(symbols):
                rotated[i] = 2 * rotated[i] + ((rotated[i] & 1) ^ plane[i] ^ flip)
        copy(values[block], shift, rotated, 0, symbols - shift)
        copy(values[block], 0, rotated, symbols - shift, shift)


class ShapedFamily:
    """Shaped codes, and at low power plain BPSK, which is causal already."""

    name = "shaped-2"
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
