"""The code that a curve measures: its settings, and how it is built from them."""

import os
import re
from collections.abc import Iterable
from numbers import Integral
from typing import Any, ClassVar, Self

from pydantic import field_validator, model_validator

from ...base.errors import InputError, suggest
from ...base.settings import Conditions, Settings, choice, like, setting, shown, whole
from ...codes.ldpc.family import LdpcCode
from ...codes.ldpc.layered import ITERATIONS
from ...codes.ldpc.matrix import MatrixCode
from ...codes.ldpc.nr_float import FloatLdpcCode
from ...codes.ldpc.sum_product import SCHEDULES
from ...codes.modulation.pam import ORDERS
from ...codes.modulation.uncoded import Uncoded
from ...codes.protocols import Code
from ...ladders.families import POLAR, check_code, check_list_size
from ...ladders.matrices import MATRIX_FILE, is_matrix_file, open_matrix
from ...ladders.settings import MAX_SYMBOLS, LadderSettings

_DEFAULT_SYMBOLS = 2048
_CODES = ("uncoded", "ldpc", POLAR)
_CODE_ACCEPTS = f"one of {', '.join(_CODES)}, or {MATRIX_FILE}; from Python also a code object"
_CODE_MEMBERS = ("payload_bits", "symbols", "encode", "decode")


class CodeSettings(Settings):
    code: Any = setting("ldpc", "The code", _CODE_ACCEPTS)
    k: int | None = whole(
        None, "Payload bits. Default for ldpc and polar: half the coded bits", 1, 6 * MAX_SYMBOLS
    )
    symbols: int | None = whole(None, f"Real symbols in a block. Default: {_DEFAULT_SYMBOLS}", 1, MAX_SYMBOLS)
    order: int = setting(2, "The PAM order", f"one of {', '.join(map(str, ORDERS))}")
    iterations: int = whole(ITERATIONS, "The most decoder iterations", 1, 10_000)
    decoder: str = choice("fast", "The LDPC decoder: in 8 bits, or plain sum-product", ["fast", "float"])
    schedule: str = choice("layered", "The order in which the float decoder updates its checks", SCHEDULES)
    list_size: int = like(LadderSettings, "list_size")
    punctured: str | None = setting(
        None,
        "The columns of a matrix that are not sent. Default: none, or a .qc file's own",
        "ranges of columns from 1, as in 1-64,2049-2560, or how many of the last columns",
        sweeps=False,
    )

    applies_when: ClassVar[Conditions] = {
        "list_size": ("code", POLAR, lambda code: code == POLAR),
        "iterations": ("code", "other than polar", lambda code: code != POLAR),
    }

    @field_validator("punctured", mode="before")
    @classmethod
    def _ranges(cls, value: Any) -> Any:
        """From Python also a count, or a collection of columns."""
        if isinstance(value, Iterable) and not isinstance(value, str):
            value = ",".join(f"{each}-{each}" if isinstance(each, Integral) else "?" for each in value) or "0"
        text = re.sub(r"\s*([-,])\s*", r"\1", str(value).strip())
        if value is not None and not all(
            re.fullmatch(r"[0-9]{1,9}(-[0-9]{1,9})?", s) for s in text.split(",")
        ):
            raise ValueError("no ranges")
        return None if value is None else text

    @classmethod
    def _is_axis(cls, name: str, value: Any) -> bool:
        return name != "punctured" and super()._is_axis(name, value)

    @field_validator("code")
    @classmethod
    def _known_kind_of_code(cls, value: Any) -> Any:
        value = os.fspath(value) if isinstance(value, os.PathLike) else value
        if isinstance(value, str):
            known = value in _CODES or is_matrix_file(value)
        else:
            known = all(hasattr(value, member) for member in _CODE_MEMBERS)
        if not known:
            raise InputError(f"code is {shown(value)}, but must be {_CODE_ACCEPTS}.{suggest(value, _CODES)}")
        return value

    @model_validator(mode="after")
    def _known_order(self) -> Self:
        if self.order not in ORDERS:
            raise InputError(f"order is {self.order}, but must be {self.about('order')['accepts']}.")
        return self

    @model_validator(mode="after")
    def _decoder_fits(self) -> Self:
        check_list_size(self.list_size, "code", self.code)
        if self.punctured is not None and not self.has_matrix_file:
            raise InputError(
                f"punctured is {shown(self.punctured)}, which needs a code that is {MATRIX_FILE}."
            )
        if self.decoder == "float" and not self.is_ldpc:
            raise InputError(f"decoder is 'float', which needs a code that is ldpc, {MATRIX_FILE}.")
        if self.schedule != "layered" and self.decoder != "float":
            raise InputError(f"schedule is {self.schedule!r}, which needs the decoder 'float'.")
        return self

    @property
    def has_matrix_file(self) -> bool:
        return isinstance(self.code, str) and self.code not in _CODES

    @property
    def is_ldpc(self) -> bool:
        """Whether one of linksim's own LDPC decoders serves the code."""
        return self.has_matrix_file or self.code == "ldpc"


def build_code(point: CodeSettings) -> Code:
    if not isinstance(point.code, str):
        return _ready(point)
    bits = point.order.bit_length() - 1
    if point.has_matrix_file:
        return _from_file(point, bits)
    if point.code == "uncoded":
        symbols = point.symbols or (-(-point.k // bits) if point.k else _DEFAULT_SYMBOLS)
        if point.k not in (None, symbols * bits):
            raise InputError(f"k is {point.k}, but {symbols} uncoded symbols carry {symbols * bits} bits.")
        return Uncoded(symbols, point.order)
    symbols = point.symbols or _DEFAULT_SYMBOLS
    k = point.k or symbols * bits // 2
    try:
        if point.code == POLAR:
            from ...codes.polar.code import PlainPolarCode  # few starts need it

            return PlainPolarCode(k, symbols, point.order, point.list_size)
        if point.decoder == "float":
            return FloatLdpcCode(k, symbols, point.order, point.iterations, point.schedule)
        return LdpcCode(k, symbols, point.order, crc=False, iterations=point.iterations)
    except ValueError as error:
        raise InputError(f"k is {k}, but {error}.") from None


def _from_file(point: CodeSettings, bits: int) -> Code:
    matrix = open_matrix("code", point.code, point.punctured)
    symbols = -(-matrix.sent_bits // bits)
    if matrix.sent_bits < bits:
        raise InputError(f"order is {point.order}, but {point.code} has only {matrix.sent_bits} bits.")
    schedule = point.schedule if point.decoder == "float" else None
    code = MatrixCode(
        matrix, symbols, point.order, crc=False, iterations=point.iterations, float_schedule=schedule
    )
    for name, own in (("k", code.payload_bits), ("symbols", symbols)):
        if getattr(point, name) not in (None, own):
            raise InputError(
                f"{name} is {getattr(point, name)}, but {point.code} makes it {own}. Leave it out."
            )
    return code


def _ready(point: CodeSettings) -> Code:
    if given := sorted(point.model_fields_set & {"k", "symbols", "order", "iterations"}):
        raise InputError(
            f"{given[0]} is {getattr(point, given[0])}, but a code object has its own. Leave it out."
        )
    code: Code = point.code
    check_code(code, "code", needs_check=False)
    return code
