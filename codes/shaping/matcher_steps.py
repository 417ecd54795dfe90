"""The machine operations of the matcher that Numba lacks. They work inside a kernel only."""

from typing import Any

import numpy as np
from llvmlite import ir

from ...kernels.byte_lanes import BYTES
from ...kernels.vectors import ARRAY, INDEX, LANES, VOID, Vector, constant, operation, shuffle, spread

MERGED, DEALT = 16, 8  # bytes at a time

_I1, _I8, _I16, _I32, _I64 = map(ir.IntType, (1, 8, 16, 32, 64))
_SHORT, _CHOICES = Vector(_I8, MERGED), Vector(_I16)


def _dealing_orders() -> Any:
    """For each mask of DEALT bits, the places of its ones and then of its zeros, each filled up to DEALT."""
    masks = np.arange(2**DEALT)[:, None] >> np.arange(DEALT) & 1
    return (
        np.hstack([np.argsort(side, kind="stable") for side in (1 - masks, masks)]).astype(np.uint8).ravel()
    )


DEALING_ORDERS = _dealing_orders()


def _load(builder: Any, data: Any, at: Any, kind: Any) -> Any:
    return builder.load(builder.bitcast(builder.gep(data, [at]), kind.as_pointer()), align=1)


def _store(builder: Any, data: Any, at: Any, value: Any) -> None:
    builder.store(value, builder.bitcast(builder.gep(data, [at]), value.type.as_pointer()), align=1)


def _permuted(builder: Any, values: Any, places: Any) -> Any:
    """LLVM makes one shuffle of this."""
    result = _SHORT.constant(0)
    for lane in map(_I32, range(MERGED)):
        place = builder.zext(builder.extract_element(places, lane), _I64)
        result = builder.insert_element(result, builder.extract_element(values, place), lane)
    return result


def _flags(builder: Any, bits: Any) -> Any:
    return builder.bitcast(builder.trunc(bits, ir.IntType(LANES)), ir.VectorType(_I1, LANES))


def _number(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(LANES)), _I64)


def _reversed(builder: Any, vector: Any) -> Any:
    return shuffle(builder, vector, vector, reversed(range(LANES)))


def _lane_bit(builder: Any, kind: Any, lane: Any) -> Any:
    return spread(builder, kind, builder.shl(_I16(1), builder.trunc(lane, _I16)))


def _emit_chosen(builder: Any, choices: Any, at: Any, lane: Any) -> Any:
    kind = ir.VectorType(_I16, MERGED)
    own = builder.and_(_load(builder, choices, at, kind), _lane_bit(builder, kind, lane))
    return builder.sext(builder.icmp_unsigned("!=", own, constant(kind, 0)), _SHORT.llvm)


def _emit_note(builder: Any, choices: Any, at: Any, lane: Any, bits: Any) -> None:
    own = builder.select(_flags(builder, bits), _lane_bit(builder, _CHOICES.llvm, lane), _CHOICES.constant(0))
    _store(builder, choices, at, builder.or_(_load(builder, choices, at, _CHOICES.llvm), own))


def _emit_merge(builder: Any, target: Any, at: Any, mask: Any, source: Any, lower: Any, upper: Any) -> Any:
    zero, count = _SHORT.constant(0), builder.neg(mask)
    for by in (1, 2, 4, 8):
        moved = (lane - by if lane >= by else MERGED for lane in range(MERGED))
        count = builder.add(count, shuffle(builder, count, zero, moved))
    before = builder.add(count, mask)
    from_lower, from_upper = (
        _permuted(builder, _load(builder, source, start, _SHORT.llvm), places)
        for start, places in ((lower, before), (upper, builder.sub(_SHORT.llvm(list(range(MERGED))), before)))
    )
    _store(builder, target, at, builder.select(builder.icmp_signed("<", mask, zero), from_lower, from_upper))
    return builder.zext(builder.extract_element(count, _I32(MERGED - 1)), _I64)


def _emit_deal(builder: Any, target: Any, lower: Any, upper: Any, source: Any, at: Any, order: Any) -> None:
    dealt = _permuted(builder, _load(builder, source, at, _SHORT.llvm), order)
    halves = builder.bitcast(dealt, ir.VectorType(_I64, 2))
    for half, start in enumerate((lower, upper)):
        _store(builder, target, start, builder.extract_element(halves, _I32(half)))


count_ones = operation(INDEX, [INDEX], lambda b, bits: b.ctpop(bits))
# less_bits(a, b): bit i says whether a < b in lane i, unsigned
less_bits = operation(INDEX, [BYTES, BYTES], lambda b, x, y: _number(b, b.icmp_unsigned("<", x, y)))

# Between LANES bytes of 0 or 1, and the number that they spell, the highest bit first
pack = operation(
    INDEX, [BYTES], lambda b, v: _number(b, b.icmp_unsigned("!=", _reversed(b, v), BYTES.constant(0)))
)
unpack = operation(BYTES, [INDEX], lambda b, bits: _reversed(b, b.zext(_flags(b, bits), BYTES.llvm)))

# `choices` has 16 bits for each step, one for each lane.
# chosen(choices, at, lane): of MERGED steps, -1 where the lane's bit is set
chosen = operation(_SHORT, [ARRAY, INDEX, INDEX], _emit_chosen)
# note(choices, at, lane, bits): of LANES steps, set the lane's bit where `bits` has a one
note = operation(VOID, [ARRAY, INDEX, INDEX, INDEX], _emit_note)

# merge(target, at, mask, source, lower, upper): fill MERGED bytes, each with the next from `lower` on where
# the mask is -1, and else with the next from `upper` on. Returns how many came from `lower`.
merge = operation(INDEX, [ARRAY, INDEX, _SHORT, ARRAY, INDEX, INDEX], _emit_merge)

# deal(target, lower, upper, source, at, dealing_order(DEALING_ORDERS, mask)): of DEALT bytes, put those that
# the mask marks from `lower` on, and the others from `upper` on. It writes DEALT bytes at both places.
deal = operation(VOID, [ARRAY, INDEX, INDEX, ARRAY, INDEX, _SHORT], _emit_deal)
dealing_order = operation(
    _SHORT, [ARRAY, INDEX], lambda b, data, mask: _load(b, data, b.mul(mask, _I64(MERGED)), _SHORT.llvm)
)
