"""Vectors of float32, with + - * /, exp and log, for the demapper."""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import overload

from .byte_lanes import BYTES
from .double_lanes import DOUBLES
from .jit import inline
from .vectors import ARRAY, INDEX, Vector, operation

FLOATS = Vector(ir.FloatType())
_WORDS = Vector(ir.IntType(32))

_ROUNDER = 1.5 * 2**23  # adding it rounds to an integer, and leaves that in the low bits
_LN2 = 0.6931471805599453

load, store = FLOATS.loader(), FLOATS.storer()
load_doubles = operation(
    FLOATS,
    [ARRAY, INDEX],
    lambda b, data, at: b.fptrunc(b.load(DOUBLES.address(b, data, at), align=1), FLOATS.llvm),
)
broadcast = operation(FLOATS, [types.float32], FLOATS.broadcast)
maximum = operation(FLOATS, [FLOATS, FLOATS], lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
minimum = operation(FLOATS, [FLOATS, FLOATS], lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))
absolute = FLOATS.builtin("fabs", 1)
# where_negative(x, then, otherwise)
where_negative = operation(
    FLOATS, [FLOATS] * 3, lambda b, x, y, z: b.select(b.fcmp_ordered("<", x, FLOATS.constant(0)), y, z)
)
multiply_add = FLOATS.builtin("fma", 3)  # rounded once, on every processor alike


def _define(symbol: Any, instruction: str) -> None:
    """Give an operator to two vectors, or to a vector and then a number."""
    apply = operation(FLOATS, [FLOATS, FLOATS], lambda b, x, y: getattr(b, instruction)(x, y))

    def choose(x, y):  # type: ignore[no-untyped-def]  # Numba wants the same signature on all three
        if x != FLOATS:
            return None
        chosen = (lambda x, y: apply(x, y)) if y == FLOATS else (lambda x, y: apply(x, broadcast(y)))
        chosen.__qualname__ = instruction  # kernels that different starts cached must not confuse the four
        return chosen

    overload(symbol, jit_options={"_nrt": False})(choose)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


def _bits(builder: Any, value: Any) -> Any:
    return builder.bitcast(value, _WORDS.llvm)


def _add_to_exponent(builder: Any, value: Any, rounded: Any) -> Any:
    shifted = builder.shl(_bits(builder, rounded), _WORDS.constant(23))
    return builder.bitcast(builder.add(_bits(builder, value), shifted), FLOATS.llvm)


def _emit_mantissa(builder: Any, value: Any) -> Any:
    fraction = builder.and_(_bits(builder, value), _WORDS.constant(2**23 - 1))
    return builder.bitcast(builder.or_(fraction, _WORDS.constant(127 << 23)), FLOATS.llvm)


def _to_bytes(builder: Any, value: Any) -> Any:
    rounder = FLOATS.constant(_ROUNDER)
    whole = builder.sub(_bits(builder, builder.fadd(value, rounder)), _bits(builder, rounder))
    for comparison, limit in ((">", _WORDS.constant(127)), ("<", _WORDS.constant(-128))):
        whole = builder.select(builder.icmp_signed(comparison, whole, limit), limit, whole)
    return builder.trunc(whole, BYTES.llvm)


_scale = operation(FLOATS, [FLOATS, FLOATS], _add_to_exponent)  # _scale(x, k + _ROUNDER) is x × 2^k
_mantissa = operation(FLOATS, [FLOATS], _emit_mantissa)  # from 1 to 2
_as_integer = operation(FLOATS, [FLOATS], lambda b, x: b.sitofp(_bits(b, x), FLOATS.llvm))
to_bytes = operation(BYTES, [FLOATS], _to_bytes)  # rounded and saturated, for values within ±2²²


@inline
def _step(a: Any, b: Any, constant: float) -> Any:
    return multiply_add(a, b, broadcast(constant))


@inline
def exp(x: Any) -> Any:
    """For x in [-80, 80], to a relative 1e-5: 2^k × 2^r, with a minimax polynomial in r."""
    rounded = _step(x, broadcast(1 / _LN2), _ROUNDER)
    r = multiply_add(x, broadcast(1 / _LN2), broadcast(_ROUNDER) - rounded)
    slope = _step(_step(_step(r, broadcast(0.00958288), 0.05590648), r, 0.24024099), r, 0.69312419)
    return _scale(_step(slope, r, 1.0), rounded)


@inline
def log(x: Any, scale: float) -> Any:
    """scale × ln x, with ln x to within 1e-4. That of zero is -88, and that of infinity 89.

    A float's bits, read as an integer, are a broken line through its logarithm. A minimax polynomial in
    the mantissa bends the line.
    """
    m = _mantissa(x)
    line = _step(_as_integer(x), broadcast(scale * _LN2 / 2**23), scale * (-1.05346531 - 127 * _LN2))
    bend = _step(_step(m, broadcast(-0.05692864 * scale), 0.45034569 * scale), m, -1.47926928 * scale)
    return multiply_add(_step(bend, m, 2.13931753 * scale), m, line)
