"""Error-rate curves of a code alone: no CRC, pilots or gate, and a known power."""

import math
import os
from dataclasses import asdict, dataclass
from typing import Any, Self

from pydantic import field_validator, model_validator

from ..base.errors import InputError, suggest
from ..base.progress import progress_bar
from ..base.settings import Settings, number, setting, shown, whole
from ..base.streams import Purpose, key
from ..codes.ldpc.family import LdpcCode
from ..codes.ldpc.layered import ITERATIONS
from ..codes.ldpc.matrix import MatrixCode
from ..codes.modulation.pam import ORDERS
from ..codes.modulation.uncoded import Uncoded
from ..codes.protocols import Code
from ..ladders.families import check_code, is_matrix_file, open_matrix
from ..ladders.settings import MAX_SYMBOLS
from ..ladders.trials import count_errors
from ..theory.intervals import binomial_interval

_DEFAULT_SYMBOLS = 2048
_CODES = ("uncoded", "ldpc")
_CODE_ACCEPTS = f"one of {', '.join(_CODES)}, or an .alist file; from Python also a code object"
_CODE_MEMBERS = ("payload_bits", "symbols", "encode", "decode")


class CurveSettings(Settings):
    """One point of a curve."""

    code: Any = setting("ldpc", "The code", _CODE_ACCEPTS)
    k: int | None = whole(None, "Payload bits. Default for ldpc: half the coded bits", 1, 6 * MAX_SYMBOLS)
    symbols: int | None = whole(None, f"Real symbols in a block. Default: {_DEFAULT_SYMBOLS}", 1, MAX_SYMBOLS)
    order: int = setting(2, "The PAM order", f"one of {', '.join(map(str, ORDERS))}")
    iterations: int = whole(ITERATIONS, "The most decoder iterations", 1, 10_000)
    snr_db: float | None = number(None, "The power Q, in dB", -150, 150)
    ebn0_db: float | None = number(
        None, "Eb/N0 in dB, in place of snr_db: Q = 2 Eb/N0 k / symbols", -150, 150
    )
    blocks: int = whole(10_000, "The most blocks to send at a point", 1, 10**12)
    errors: int | None = whole(None, "Stop a point at this many block errors. Default: never", 1, 10**12)
    seed: int = whole(0, "Fixes all randomness", 0, 2**63 - 1)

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
    def _complete(self) -> Self:
        if self.order not in ORDERS:
            raise InputError(f"order is {self.order}, but must be {self.about('order')['accepts']}.")
        if (self.snr_db is None) == (self.ebn0_db is None):
            raise InputError("a curve needs either snr_db or ebn0_db, and not both.")
        return self


@dataclass(frozen=True)
class CurvePoint:
    """`blocks` is how many were sent. The interval is the exact binomial one, at 95%."""

    code: str
    k: int
    symbols: int
    order: int | None  # None where a code object has its own
    iterations: int | None
    seed: int
    snr_db: float
    ebn0_db: float
    blocks: int
    block_errors: int
    bler: float
    bler_low: float
    bler_high: float
    bit_errors: int
    ber: float

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def curve(*, progress: bool = True, **settings: Any) -> list[CurvePoint]:
    """Measure a code at each point. The settings are those of `linksim curve`, and a list sweeps.

    >>> [point.block_errors for point in curve(k=100, symbols=200, snr_db=[-10, 10], blocks=50)]
    [50, 0]
    """
    points = CurveSettings.sweep(**settings)
    codes = [_build(point) for point in points]
    results = []
    order: int | None
    iterations: int | None
    with progress_bar(sum(point.blocks for point in points), "Simulating", "blocks", progress) as bar:
        for point, code in zip(points, codes, strict=True):
            offset_db = 10 * math.log10(2 * code.payload_bits / code.symbols)
            snr_db = (point.ebn0_db or 0.0) + offset_db if point.snr_db is None else point.snr_db
            ebn0_db = snr_db - offset_db if point.ebn0_db is None else point.ebn0_db
            seed = key(point.seed, 0, Purpose.NOISE)
            count = count_errors(code, 10 ** (snr_db / 10), seed, point.blocks, point.errors, bar.update)
            bar.update(point.blocks - count.blocks)
            if isinstance(point.code, str):
                name, order, iterations = point.code, point.order, point.iterations
            else:
                name, order, iterations = type(code).__name__, getattr(code, "order", None), None
            results.append(
                CurvePoint(
                    *(name, code.payload_bits, code.symbols, order, iterations, point.seed),
                    *(snr_db, ebn0_db, count.blocks, count.block_errors, count.block_errors / count.blocks),
                    *binomial_interval(count.block_errors, count.blocks),
                    *(count.bit_errors, count.bit_errors / (count.blocks * code.payload_bits)),
                )
            )
    return results


def _build(point: CurveSettings) -> Code:
    if not isinstance(point.code, str):
        return _ready(point)
    bits = point.order.bit_length() - 1
    if point.code not in _CODES:
        return _from_file(point, bits)
    if point.code == "uncoded":
        symbols = point.symbols or (-(-point.k // bits) if point.k else _DEFAULT_SYMBOLS)
        if point.k not in (None, symbols * bits):
            raise InputError(f"k is {point.k}, but {symbols} uncoded symbols carry {symbols * bits} bits.")
        return Uncoded(symbols, point.order)
    symbols = point.symbols or _DEFAULT_SYMBOLS
    k = point.k or symbols * bits // 2
    try:
        return LdpcCode(k, symbols, point.order, crc=False, iterations=point.iterations)
    except ValueError as error:
        raise InputError(f"k is {k}, but {error}.") from None


def _from_file(point: CurveSettings, bits: int) -> Code:
    matrix = open_matrix("code", point.code)
    symbols = -(-matrix.columns // bits)
    if matrix.columns < bits:
        raise InputError(f"order is {point.order}, but {point.code} has only {matrix.columns} bits.")
    code = MatrixCode(matrix, symbols, point.order, crc=False, iterations=point.iterations)
    for name, own in (("k", code.payload_bits), ("symbols", symbols)):
        if getattr(point, name) not in (None, own):
            raise InputError(
                f"{name} is {getattr(point, name)}, but {point.code} makes it {own}. Leave it out."
            )
    return code


def _ready(point: CurveSettings) -> Code:
    if given := sorted(point.model_fields_set & {"k", "symbols", "order", "iterations"}):
        raise InputError(
            f"{given[0]} is {getattr(point, given[0])}, but a code object has its own. Leave it out."
        )
    code: Code = point.code
    check_code(code, "code", needs_check=False)
    return code
