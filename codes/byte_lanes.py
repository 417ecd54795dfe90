"""Vectors of signed bytes, for the LDPC kernels."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from .jit import inline
from .vectors import ARRAY, INDEX, LANES, VOID, Vector, operation

BYTES = Vector(ir.IntType(8))
_ZERO = BYTES.constant(0)


def _binary(emit: Callable[..., Any]) -> Any:
    return operation(BYTES, [BYTES, BYTES], emit)


def _negate_where(builder: Any, value: Any, sign: Any) -> Any:
    mask = builder.ashr(sign, BYTES.constant(7))
    return builder.sub(builder.xor(value, mask), mask)


def _any_negative(builder: Any, value: Any) -> Any:
    bits = builder.bitcast(builder.icmp_signed("<", value, _ZERO), ir.IntType(LANES))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def _copy(builder: Any, target: Any, to: Any, source: Any, start: Any, count: Any) -> None:
    cgutils.raw_memcpy(builder, builder.gep(target, [to]), builder.gep(source, [start]), count, 1)


load, store = BYTES.loader(), BYTES.storer()
broadcast = operation(BYTES, [INDEX], lambda b, v: BYTES.broadcast(b, b.trunc(v, ir.IntType(8))))

# Signed, saturating at -128 and 127.
add, subtract = BYTES.builtin("sadd.sat"), BYTES.builtin("ssub.sat")
wrapping_add = _binary(lambda b, x, y: b.add(x, y))

# Unsigned, for magnitudes. `total` saturates at 255, and `excess(a, b)` is max(a - b, 0).
minimum, maximum, total, excess = (
    BYTES.builtin("umin"),
    BYTES.builtin("umax"),
    BYTES.builtin("uadd.sat"),
    BYTES.builtin("usub.sat"),
)
quarter = operation(BYTES, [BYTES], lambda b, v: b.lshr(v, BYTES.constant(2)))
magnitude = operation(BYTES, [BYTES], lambda b, v: b.select(b.icmp_signed("<", v, _ZERO), b.neg(v), v))

xor = _binary(lambda b, x, y: b.xor(x, y))
both = _binary(lambda b, x, y: b.and_(x, y))
either = _binary(lambda b, x, y: b.or_(x, y))
negate_where = _binary(_negate_where)  # negate_where(value, sign): -value in the lanes where sign < 0
any_negative = operation(types.boolean, [BYTES], _any_negative)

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
    start = 64 - np.int64(raw.ctypes.data) % 64
    return raw[start : start + size]


@inline
def fill_periodic(target: Any, to: int, count: int, source: Any, start: int, period: int, phase: int) -> None:
    """target[to + i] = source[start + (phase + i) % period], for i below count."""
    while count > 0:
        piece = min(period - phase, count)
        copy(target, to, source, start + phase, piece)
        to, count, phase = to + piece, count - piece, 0
