"""Vectors of float32, with + - * /, exp and log, for the demapper."""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import overload

from .byte_lanes import BYTES
from .jit import inline
from .vectors import ARRAY, INDEX, Vector, operation

FLOATS = Vector(ir.FloatType())
_DOUBLES = Vector(ir.DoubleType())
_WORDS = Vector(ir.IntType(32))

_ROUNDER = 1.5 * 2**23  # adding it rounds to an integer, and leaves that in the low bits
_LN2 = 0.6931471805599453

load, store = FLOATS.loader(), FLOATS.storer()
load_doubles = operation(
    FLOATS,
    [ARRAY, INDEX],
    lambda b, data, at: b.fptrunc(b.load(_DOUBLES.address(b, data, at), align=1), FLOATS.llvm),
)
broadcast = operation(FLOATS, [types.float32], FLOATS.broadcast)
maximum = operation(FLOATS, [FLOATS, FLOATS], lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
minimum = operation(FLOATS, [FLOATS, FLOATS], lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))


def _define(symbol: Any, instruction: str) -> None:
    """Give an operator to two vectors, or to a vector and then a number."""
    apply = operation(FLOATS, [FLOATS, FLOATS], lambda b, x, y: getattr(b, instruction)(x, y))

    def choose(x, y):  # type: ignore[no-untyped-def]  # Numba wants the same signature on all three
        if x != FLOATS:
            return None
        return (lambda x, y: apply(x, y)) if y == FLOATS else (lambda x, y: apply(x, broadcast(y)))

    overload(symbol)(choose)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


def _bits(builder: Any, value: Any) -> Any:
    return builder.bitcast(value, _WORDS.llvm)


def _add_to_exponent(builder: Any, value: Any, rounded: Any) -> Any:
    shifted = builder.shl(_bits(builder, rounded), _WORDS.constant(23))
    return builder.bitcast(builder.add(_bits(builder, value), shifted), FLOATS.llvm)


def _nearest_exponent(builder: Any, value: Any) -> Any:
    above = builder.sub(_bits(builder, value), _WORDS.constant(0x3F3504F3))  # the bits of 1 / sqrt(2)
    return builder.sitofp(builder.ashr(above, _WORDS.constant(23)), FLOATS.llvm)


def _to_bytes(builder: Any, value: Any) -> Any:
    return builder.trunc(_bits(builder, builder.fadd(value, FLOATS.constant(_ROUNDER))), BYTES.llvm)


_scale = operation(FLOATS, [FLOATS, FLOATS], _add_to_exponent)  # _scale(x, k + _ROUNDER) is x × 2^k
_exponent = operation(FLOATS, [FLOATS], _nearest_exponent)  # round(log2 x)
to_bytes = operation(BYTES, [FLOATS], _to_bytes)  # the nearest integers, for values within ±127


@inline
def exp(x: Any) -> Any:
    """For x in [-80, 80], to a relative 4e-6."""
    rounded = x * (1 / _LN2) + _ROUNDER
    r = x - (rounded - _ROUNDER) * _LN2
    return _scale(((((r * (1 / 120) + 0.0418338) * r + 1 / 6) * r + 0.5) * r + 1.0) * r + 1.0, rounded)


@inline
def log(x: Any) -> Any:
    """For normal x > 0, as k ln 2 + 2 artanh((m - 1) / (m + 1)) with x = m × 2^k and m near 1."""
    k = _exponent(x)
    m = _scale(x, broadcast(_ROUNDER) - k)
    t = (m - 1.0) / (m + 1.0)
    square = t * t
    return k * _LN2 + ((square * 0.4085831 + 0.6666349) * square + 2.0) * t
