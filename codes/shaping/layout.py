"""Where a shaped word's bits go. The systematic bits of the LDPC codeword are

    [ 2Z plain bits, not sent | the amplitudes' labels | further plain bits ]

and the further plain bits and the parity are the signs. The plain bits hold the rotation, the CRC,
and the payload that the matcher does not take.

The label of the amplitude 2v + 1 is the Gray code of the value v, xor the label of v = 0.
"""

from typing import Any, TypeAlias

from llvmlite import ir

from ...kernels import long_lanes as longs
from ...kernels.byte_lanes import (
    both,
    broadcast_wide,
    copy,
    load_wide,
    minimum,
    store_wide,
    wrapping_add,
    xor,
)
from ...kernels.jit import bare, shared
from ...kernels.long_lanes import COUNT, LONGS
from ...kernels.vectors import ARRAY, INDEX, WIDE, WIDEST, Vector, operation, shuffle
from ..protocols import Bits

# The planes of a label, the label of ±1, the counts of matched, rotation and unsent bits, and a word's energy
Layout: TypeAlias = tuple[int, int, int, int, int, int]


@shared
def spare_size(systematic_bits: int, symbols: int) -> int:
    """For `assemble` and `take_apart`: a row of values, a plane, and the plain bits."""
    return 2 * (symbols + WIDEST) + systematic_bits


def _emit_running_energy(builder: Any, data: Any, at: Any) -> Any:
    small, sums = Vector(ir.IntType(8), COUNT), Vector(ir.IntType(32), COUNT)
    values = builder.zext(builder.load(small.address(builder, data, at), align=1), sums.llvm)
    amplitudes = builder.add(builder.add(values, values), sums.constant(1))
    total = builder.mul(amplitudes, amplitudes)
    for doubling in range(COUNT.bit_length() - 1):
        moved = range(COUNT - 2**doubling, 2 * COUNT - 2**doubling)
        total = builder.add(total, shuffle(builder, sums.constant(0), total, moved))
    return builder.zext(total, LONGS.llvm)


# _running_energy(values, at): in each lane, the sum of (2v + 1)² from `at` up to it
_running_energy = operation(LONGS, [ARRAY, INDEX], _emit_running_energy)


@bare
def causal_shift(values: Bits, symbols: int, energy: int) -> int:
    """Where a row must start: just after the first peak of its running excess energy. Zeros follow the row.

    The excess counts n a² - `energy` for each amplitude a: integers, so that ties are exact.
    """
    before = peaks = starts = longs.broadcast(0)
    allowed = longs.add(longs.multiples(before, energy), longs.broadcast(energy))
    for at in range(0, symbols, COUNT):
        spent = longs.times_half(_running_energy(values, at), longs.broadcast(symbols))
        rise = longs.subtract(spent, allowed)
        excess, before = longs.add(before, rise), longs.add(before, longs.last(rise))
        starts = longs.where_less(peaks, excess, longs.broadcast(at + 1), starts)
        peaks = longs.maximum(peaks, excess)
    peak = longs.largest(peaks)
    negated = longs.subtract(longs.multiples(starts, -1), starts)
    return -int(
        longs.largest(longs.where_less(peaks, longs.broadcast(peak), longs.broadcast(-symbols), negated))
    )


@bare
def assemble(values: Bits, checked: Bits, layout: Layout, spare: Bits, words: Bits) -> None:
    """The systematic bits, from the matcher's values and the bits of `checked` that it did not take.

    `spare` starts as zeros.
    """
    planes, innermost, matched, shift_bits, unsent, energy = layout
    symbols, rest = values.shape[1], checked.shape[1] - matched
    plane = symbols + WIDEST
    plain = spare[2 * plane :]
    for block in range(len(values)):
        row, word = block * symbols, block * words.shape[1]
        copy(spare, 0, values, row, symbols)
        shift = causal_shift(spare, symbols, energy)
        copy(spare, 0, values, row + shift, symbols - shift)
        copy(spare, symbols - shift, values, row, shift)
        for bit in range(planes):
            mask = broadcast_wide(1 << (planes - bit))
            for at in range(0, symbols, WIDE):
                value = load_wide(spare, at)
                twice_label = xor(xor(value, wrapping_add(value, value)), broadcast_wide(2 * innermost))
                store_wide(spare, plane + at, minimum(both(twice_label, mask), broadcast_wide(1)))
            copy(words, word + unsent + bit * symbols, spare, plane, symbols)
        for bit in range(shift_bits):
            plain[bit] = shift >> bit & 1
        copy(plain, shift_bits, checked, block * checked.shape[1] + matched, rest)
        copy(words, word, plain, 0, unsent)
        copy(words, word + unsent + planes * symbols, plain, unsent, shift_bits + rest - unsent)


@bare
def take_apart(words: Bits, layout: Layout, spare: Bits, values: Bits, checked: Bits) -> None:
    """The inverse of `assemble`."""
    planes, innermost, matched, shift_bits, unsent, _ = layout
    symbols, rest = values.shape[1], checked.shape[1] - matched
    plane = symbols + WIDEST
    plain = spare[2 * plane :]
    for block in range(len(words)):
        row, word, shift = block * symbols, block * words.shape[1], 0
        copy(plain, 0, words, word, unsent)
        copy(plain, unsent, words, word + unsent + planes * symbols, shift_bits + rest - unsent)
        copy(checked, block * checked.shape[1] + matched, plain, shift_bits, rest)
        for bit in range(shift_bits):
            shift += (1 << bit) if plain[bit] else 0
        shift %= symbols  # a wrong word may name any
        for bit in range(planes):
            copy(spare, plane, words, word + unsent + bit * symbols, symbols)
            flip = broadcast_wide(innermost >> (planes - 1 - bit) & 1)
            for at in range(0, symbols, WIDE):
                high = load_wide(spare, at) if bit else broadcast_wide(0)
                low = xor(both(high, broadcast_wide(1)), xor(load_wide(spare, plane + at), flip))
                store_wide(spare, at, wrapping_add(wrapping_add(high, high), low))
        copy(values, row + shift, spare, 0, symbols - shift)
        copy(values, row, spare, symbols - shift, shift)
