"""Vectors of signed bytes, for the LDPC kernels."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from .jit import inline
from .vectors import ARRAY, INDEX, LANES, VOID, Vector, operation, to_cache_line

BYTES = Vector(ir.IntType(8))
_ZERO = BYTES.constant(0)


def _binary(emit: Callable[..., Any]) -> Any:
    return operation(BYTES, [BYTES, BYTES], emit)


def _negate_where(builder: Any, value: Any, sign: Any) -> Any:
    return builder.select(builder.icmp_signed("<", sign, _ZERO), builder.neg(value), value)


def _average(builder: Any, a: Any, b: Any) -> Any:
    wide = ir.VectorType(ir.IntType(16), LANES)
    one = wide([1] * LANES)
    doubled = builder.add(builder.add(builder.zext(a, wide), builder.zext(b, wide)), one)
    return builder.trunc(builder.lshr(doubled, one), BYTES.llvm)


def _count_negative(builder: Any, value: Any) -> Any:
    bits = builder.bitcast(builder.icmp_signed("<", value, _ZERO), ir.IntType(LANES))
    return builder.zext(builder.ctpop(bits), ir.IntType(64))


def _copy(builder: Any, target: Any, to: Any, source: Any, start: Any, count: Any) -> None:
    cgutils.raw_memcpy(builder, builder.gep(target, [to]), builder.gep(source, [start]), count, 1)


load, store = BYTES.loader(), BYTES.storer()
broadcast = operation(BYTES, [INDEX], lambda b, v: BYTES.broadcast(b, b.trunc(v, ir.IntType(8))))

# Signed, saturating at -128 and 127.
add, subtract = BYTES.builtin("sadd.sat"), BYTES.builtin("ssub.sat")
signed_minimum, signed_maximum = BYTES.builtin("smin"), BYTES.builtin("smax")
wrapping_add = _binary(lambda b, x, y: b.add(x, y))

# Unsigned, for magnitudes. `excess(a, b)` is max(a - b, 0).
minimum, maximum, excess = BYTES.builtin("umin"), BYTES.builtin("umax"), BYTES.builtin("usub.sat")
average = _binary(_average)  # rounded up
magnitude = operation(BYTES, [BYTES], lambda b, v: b.select(b.icmp_signed("<", v, _ZERO), b.neg(v), v))

xor = _binary(lambda b, x, y: b.xor(x, y))
both = _binary(lambda b, x, y: b.and_(x, y))
either = _binary(lambda b, x, y: b.or_(x, y))
negate_where = _binary(_negate_where)  # negate_where(value, sign): -value in the lanes where sign < 0
count_negative = operation(INDEX, [BYTES], _count_negative)

# where_equal(a, b, then, otherwise)
where_equal = operation(
    BYTES, [BYTES] * 4, lambda b, x, y, then, other: b.select(b.icmp_signed("==", x, y), then, other)
)

# copy(target, to, source, start, count): bytes between ranges that do not overlap
copy = operation(VOID, [ARRAY, INDEX, ARRAY, INDEX, INDEX], _copy)


@inline
def aligned_zeros(size: int) -> Any:
    """Zeroed bytes that start on a cache line."""
    raw = np.zeros(size + 64, np.int8)
    start = to_cache_line(raw)
    return raw[start : start + size]


@inline
def fill_periodic(target: Any, to: int, count: int, source: Any, start: int, period: int, phase: int) -> None:
    """target[to + i] = source[start + (phase + i) % period], for i below count.

    It may read and write up to a vector beyond.
    """
    while count > 0:
        piece = min(period - phase, count)
        for i in range(0, piece, LANES):
            store(target, to + i, load(source, start + phase + i))
        to, count, phase = to + piece, count - piece, 0
