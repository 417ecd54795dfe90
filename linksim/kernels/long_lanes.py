"""Vectors of 64-bit integers, two registers long: while one waits for a result, the other has work."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils

from .vectors import ARRAY, INDEX, VOID, WIDE, Vector, call, constant, operation, shuffle

COUNT = WIDE // 4  # of lanes

_LONG, _HALF = ir.IntType(64), ir.IntType(32)
LONGS = Vector(_LONG, COUNT)

_LOW, _HIGH = LONGS.constant(2**32 - 1), LONGS.constant(32)


def _binary(instruction: str) -> Any:
    return operation(LONGS, [LONGS, LONGS], lambda b, x, y: getattr(b, instruction)(x, y))


def _emit_high_product(builder: Any, a: Any, b: Any) -> Any:
    """From four products of halves, which is all that vector units offer."""
    a_low, b_low = builder.and_(a, _LOW), builder.and_(b, _LOW)
    # Of two shifts LLVM would see what this computes, and do it lane by lane. So one is a shuffle.
    halves = builder.bitcast(a, ir.VectorType(_HALF, 2 * COUNT))
    upper = builder.bitcast(shuffle(builder, halves, halves, (i | 1 for i in range(2 * COUNT))), a.type)
    a_high, b_high = builder.and_(upper, _LOW), builder.lshr(b, _HIGH)
    cross = builder.mul(a_low, b_high)
    middle = builder.add(builder.mul(a_high, b_low), builder.lshr(builder.mul(a_low, b_low), _HIGH))
    carry = builder.lshr(builder.add(middle, builder.and_(cross, _LOW)), _HIGH)
    return builder.add(builder.add(builder.mul(a_high, b_high), builder.lshr(cross, _HIGH)), carry)


def _emit_middle_product(builder: Any, a: Any, b: Any) -> Any:
    a_low = builder.and_(a, _LOW)
    lowest = builder.mul(a_low, builder.and_(b, _LOW))
    return builder.add(builder.mul(a_low, builder.lshr(b, _HIGH)), builder.lshr(lowest, _HIGH))


def _emit_less_bits(builder: Any, a: Any, b: Any) -> Any:
    return builder.zext(builder.bitcast(builder.icmp_signed("<", a, b), ir.IntType(COUNT)), _LONG)


def _emit_where_bit(builder: Any, bits: Any, then: Any, otherwise: Any) -> Any:
    chosen = builder.bitcast(builder.trunc(bits, ir.IntType(COUNT)), ir.VectorType(ir.IntType(1), COUNT))
    return builder.select(chosen, then, otherwise)


def _addresses(builder: Any, data: Any, places: Any) -> list[Any]:
    offsets = (builder.extract_element(places, _HALF(lane)) for lane in range(COUNT))
    return [builder.bitcast(builder.gep(data, [at]), _LONG.as_pointer()) for at in offsets]


def _emit_gather(builder: Any, data: Any, places: Any) -> Any:
    result = constant(places.type, 0)
    for lane, address in enumerate(_addresses(builder, data, places)):
        result = builder.insert_element(result, builder.load(address, align=1), _HALF(lane))
    return result


def _emit_scatter(builder: Any, data: Any, places: Any, values: Any) -> None:
    for lane, address in enumerate(_addresses(builder, data, places)):
        builder.store(builder.extract_element(values, _HALF(lane)), address, align=1)


def _emit_largest(builder: Any, values: Any) -> Any:
    kind, name = ir.FunctionType(_LONG, [values.type]), f"llvm.vector.reduce.smax.v{COUNT}i64"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [values])


broadcast = operation(LONGS, [INDEX], LONGS.broadcast)
# multiples(step): 0, step, 2 step, ...
multiples = operation(
    LONGS, [INDEX], lambda b, v: b.mul(LONGS.broadcast(b, v), LONGS.llvm(list(range(COUNT))))
)
last = operation(LONGS, [LONGS], lambda b, v: shuffle(b, v, v, [COUNT - 1] * COUNT))  # in every lane
largest = operation(INDEX, [LONGS], _emit_largest)

add, subtract = _binary("add"), _binary("sub")
maximum = operation(LONGS, [LONGS, LONGS], lambda b, x, y: call(b, "smax", x, y))
times_half = operation(LONGS, [LONGS, LONGS], lambda b, x, y: b.mul(x, b.and_(y, _LOW)))  # y is below 2³²
# Unsigned: a b / 2⁶⁴ for an a below 2⁶², and a b / 2³² for one below 2³². Both round down.
high_product = operation(LONGS, [LONGS, LONGS], _emit_high_product)
middle_product = operation(LONGS, [LONGS, LONGS], _emit_middle_product)

high_half = operation(LONGS, [LONGS], lambda b, v: b.lshr(v, _HIGH))
# joined(high, low): of the low halves of both
joined = operation(LONGS, [LONGS, LONGS], lambda b, x, y: b.or_(b.shl(x, _HIGH), b.and_(y, _LOW)))

# where_less(a, b, then, otherwise)
where_less = operation(LONGS, [LONGS] * 4, lambda b, x, y, u, v: b.select(b.icmp_signed("<", x, y), u, v))
less_bits = operation(INDEX, [LONGS, LONGS], _emit_less_bits)  # bit i says whether a < b in lane i
where_bit = operation(LONGS, [INDEX, LONGS, LONGS], _emit_where_bit)  # where_bit(bits, then, otherwise)

# gather(array, places) and scatter(array, places, values): 64 bits at each place, whatever the array's type
gather = operation(LONGS, [ARRAY, LONGS], _emit_gather)
scatter = operation(VOID, [ARRAY, LONGS, LONGS], _emit_scatter)
