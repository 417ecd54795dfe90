"""The machine operations of the matcher that Numba lacks. They work inside a kernel only."""

from typing import Any

from llvmlite import ir
from numba import types

from ...kernels.vectors import ARRAY, INDEX, operation

MERGED = 16  # bytes at a time

_BYTES, _I32 = ir.VectorType(ir.IntType(8), MERGED), ir.IntType(32)


def _emit_high_product(builder: Any, a: Any, b: Any) -> Any:
    wide = ir.IntType(128)
    product = builder.mul(builder.zext(a, wide), builder.zext(b, wide))
    return builder.trunc(builder.lshr(product, wide(64)), a.type)


def _emit_sign_mask(builder: Any, value: Any) -> Any:
    """The empty assembly hides where the mask came from. LLVM would turn it back into a branch."""
    mask = builder.ashr(value, value.type(63))
    return builder.asm(ir.FunctionType(mask.type, [mask.type]), "", "=r,0", [mask], False)


def _emit_merge(builder: Any, target: Any, masks: Any, source: Any, lower: Any, upper: Any) -> Any:
    def address(data: Any, at: Any) -> Any:
        return builder.bitcast(builder.gep(data, [at]), _BYTES.as_pointer())

    def permuted(start: Any, places: Any) -> Any:  # LLVM makes one shuffle of this
        values, result = builder.load(address(source, start), align=1), zero
        for lane in map(_I32, range(MERGED)):
            place = builder.zext(builder.extract_element(places, lane), start.type)
            result = builder.insert_element(result, builder.extract_element(values, place), lane)
        return result

    zero, first = _BYTES([0] * MERGED), lower.type(0)
    mask = builder.load(address(masks, first), align=1)
    count = builder.neg(mask)
    for by in (1, 2, 4, 8):
        moved = ir.VectorType(_I32, MERGED)([lane - by if lane >= by else MERGED for lane in range(MERGED)])
        count = builder.add(count, builder.shuffle_vector(count, zero, moved))
    before = builder.add(count, mask)
    from_upper = permuted(upper, builder.sub(_BYTES(list(range(MERGED))), before))
    merged = builder.select(builder.icmp_signed("<", mask, zero), permuted(lower, before), from_upper)
    builder.store(merged, address(target, first), align=1)
    return builder.zext(builder.extract_element(count, _I32(MERGED - 1)), lower.type)


high_product = operation(INDEX, [INDEX, types.uint64], _emit_high_product)  # of 128 bits
sign_mask = operation(INDEX, [INDEX], _emit_sign_mask)  # -1 for a negative number, and else 0

# merge(target, masks, source, lower, upper): fill MERGED bytes, each with the next from `lower` on where the
# mask is -1, and else with the next from `upper` on. Returns how many came from `lower`.
merge = operation(INDEX, [ARRAY, ARRAY, ARRAY, INDEX, INDEX], _emit_merge)
