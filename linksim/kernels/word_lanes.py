"""Vectors of signed 16-bit words, for sums of bytes."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils

from .byte_lanes import BYTES
from .vectors import LANES, Vector, operation

WORDS = Vector(ir.IntType(16))


def _with_bytes(name: str) -> Any:
    def emit(builder: Any, words: Any, small: Any) -> Any:
        kind = ir.FunctionType(WORDS.llvm, [WORDS.llvm, WORDS.llvm])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}i16")
        return builder.call(function, [words, builder.sext(small, WORDS.llvm)])

    return operation(WORDS, [WORDS, BYTES], emit)


def _to_bytes(builder: Any, value: Any) -> Any:
    for comparison, limit in ((">", WORDS.constant(127)), ("<", WORDS.constant(-128))):
        value = builder.select(builder.icmp_signed(comparison, value, limit), limit, value)
    return builder.trunc(value, BYTES.llvm)


load, store = WORDS.loader(), WORDS.storer()
add, subtract = _with_bytes("sadd.sat"), _with_bytes("ssub.sat")  # add(words, bytes), saturating
to_bytes = operation(BYTES, [WORDS], _to_bytes)  # saturating at -128 and 127
