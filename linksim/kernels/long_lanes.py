"""Vectors of 64-bit integers. They are two registers long, so that one has work while the other waits."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir

from .vectors import ARRAY, INDEX, VOID, WIDE, Vector, constant, operation, shuffle

COUNT = WIDE // 4  # lanes

_LONG, _HALF = ir.IntType(64), ir.IntType(32)
LONGS = Vector(_LONG, COUNT)


def _binary(emit: Callable[..., Any]) -> Any:
    return operation(LONGS, [LONGS, LONGS], emit)


def _low(builder: Any, value: Any) -> Any:
    return builder.and_(value, constant(value.type, 2**32 - 1))


def _high(builder: Any, value: Any) -> Any:
    return builder.lshr(value, constant(value.type, 32))


def _low_products(builder: Any, a: Any, b: Any) -> tuple[Any, Any]:
    """The low half of `a` times the high half of `b`, and what it carries over from the low half."""
    a_low = _low(builder, a)
    return builder.mul(a_low, _high(builder, b)), _high(builder, builder.mul(a_low, _low(builder, b)))


def _emit_high_product(builder: Any, a: Any, b: Any) -> Any:
    """From four products of halves, which is all that vector units offer."""
    # Of two shifts LLVM would see what this computes, and do it lane by lane. So one is a shuffle.
    halves = builder.bitcast(a, ir.VectorType(_HALF, 2 * a.type.count))
    upper = shuffle(builder, halves, halves, (i | 1 for i in range(halves.type.count)))
    a_high, (cross, lowest) = _low(builder, builder.bitcast(upper, a.type)), _low_products(builder, a, b)
    middle = builder.add(builder.add(builder.mul(a_high, _low(builder, b)), lowest), _low(builder, cross))
    highest = builder.add(builder.mul(a_high, _high(builder, b)), _high(builder, cross))
    return builder.add(highest, _high(builder, middle))


def _emit_multiples(builder: Any, step: Any) -> Any:
    return builder.mul(LONGS.broadcast(builder, step), LONGS.llvm(list(range(COUNT))))


def _emit_less_bits(builder: Any, a: Any, b: Any) -> Any:
    return builder.zext(builder.bitcast(builder.icmp_signed("<", a, b), ir.IntType(a.type.count)), _LONG)


def _emit_where_bit(builder: Any, bits: Any, then: Any, otherwise: Any) -> Any:
    count = then.type.count
    chosen = builder.bitcast(builder.trunc(bits, ir.IntType(count)), ir.VectorType(ir.IntType(1), count))
    return builder.select(chosen, then, otherwise)


def _addresses(builder: Any, data: Any, places: Any) -> list[Any]:
    offsets = (builder.extract_element(places, _HALF(lane)) for lane in range(places.type.count))
    return [builder.bitcast(builder.gep(data, [at]), _LONG.as_pointer()) for at in offsets]


def _emit_gather(builder: Any, data: Any, places: Any) -> Any:
    result = constant(places.type, 0)
    for lane, address in enumerate(_addresses(builder, data, places)):
        result = builder.insert_element(result, builder.load(address, align=1), _HALF(lane))
    return result


def _emit_scatter(builder: Any, data: Any, places: Any, values: Any) -> None:
    for lane, address in enumerate(_addresses(builder, data, places)):
        builder.store(builder.extract_element(values, _HALF(lane)), address, align=1)


broadcast = operation(LONGS, [INDEX], LONGS.broadcast)
multiples = operation(LONGS, [INDEX], _emit_multiples)  # multiples(step): 0, step, 2 step, ...

add, subtract = _binary(lambda b, x, y: b.add(x, y)), _binary(lambda b, x, y: b.sub(x, y))
times_half = _binary(lambda b, x, y: b.mul(x, _low(b, y)))  # y is below 2³²
# Unsigned: a b / 2⁶⁴ for an a below 2⁶², and a b / 2³² for one below 2³². Both round down.
high_product = _binary(_emit_high_product)
middle_product = _binary(lambda b, x, y: b.add(*_low_products(b, x, y)))

high_half = operation(LONGS, [LONGS], _high)
# joined(high, low): of the low halves of both
joined = _binary(lambda b, x, y: b.or_(b.shl(x, constant(x.type, 32)), _low(b, y)))

# where_less(a, b, then, otherwise)
where_less = operation(LONGS, [LONGS] * 4, lambda b, x, y, u, v: b.select(b.icmp_signed("<", x, y), u, v))
less_bits = operation(INDEX, [LONGS, LONGS], _emit_less_bits)  # bit i says whether a < b in lane i
where_bit = operation(LONGS, [INDEX, LONGS, LONGS], _emit_where_bit)  # where_bit(bits, then, otherwise)

# gather(array, places) and scatter(array, places, values): 64 bits at each place, whatever the array's type
gather = operation(LONGS, [ARRAY, LONGS], _emit_gather)
scatter = operation(VOID, [ARRAY, LONGS, LONGS], _emit_scatter)
