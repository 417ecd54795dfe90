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


absolute, copy_sign = FLOATS.builtin("fabs", 1), FLOATS.builtin("copysign", 2)
multiply_add = FLOATS.builtin("fma", 3)  # rounded once, on every processor alike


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


def _exponent_gap(builder: Any, a: Any, b: Any) -> Any:
    gap = builder.add(builder.sub(_bits(builder, a), _bits(builder, b)), _WORDS.constant(2**22))
    return builder.sitofp(builder.ashr(gap, _WORDS.constant(23)), FLOATS.llvm)


def _to_bytes(builder: Any, value: Any) -> Any:
    return builder.trunc(_bits(builder, builder.fadd(value, FLOATS.constant(_ROUNDER))), BYTES.llvm)


_scale = operation(FLOATS, [FLOATS, FLOATS], _add_to_exponent)  # _scale(x, k + _ROUNDER) is x × 2^k
_octaves = operation(FLOATS, [FLOATS, FLOATS], _exponent_gap)  # an integer within 0.6 of log2(a / b)
to_bytes = operation(BYTES, [FLOATS], _to_bytes)  # the nearest integers, for values within ±127


@inline
def _step(a: Any, b: Any, constant: float) -> Any:
    return multiply_add(a, b, broadcast(constant))


@inline
def exp(x: Any) -> Any:
    """For x in [-80, 80], to a relative 4e-6."""
    rounded = _step(x, broadcast(1 / _LN2), _ROUNDER)
    r = multiply_add(rounded - _ROUNDER, broadcast(-_LN2), x)
    upper = _step(_step(_step(r, broadcast(1 / 120), 0.0418338), r, 1 / 6), r, 0.5)
    return _scale(multiply_add(upper, r * r, r + 1.0), rounded)


@inline
def log_ratio(a: Any, b: Any) -> Any:
    """ln(a / b) for normal a, b > 0: k ln 2 + 2 artanh((a - c) / (a + c)), with c = b × 2^k near a."""
    k = _octaves(a, b)
    c = _scale(b, k + _ROUNDER)
    t = (a - c) / (a + c)
    square = t * t
    series = _step(_step(_step(square, broadcast(0.3044), 0.3996), square, 2 / 3), square, 2.0)
    return multiply_add(series, t, k * _LN2)
