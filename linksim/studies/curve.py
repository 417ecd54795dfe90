"""Error-rate curves of a code alone: no CRC, pilots or gate, and a known power."""

import math
import warnings
from dataclasses import asdict, dataclass
from typing import Any, Self

from pydantic import model_validator

from ..base.errors import InputError, LinksimWarning
from ..base.progress import progress_bar
from ..base.settings import number, whole
from ..base.streams import Purpose, key
from ..codes.ldpc.matrix import MatrixCode
from ..ladders.matrices import as_ranges
from ..ladders.trials import count_errors
from ..theory.intervals import binomial_interval
from .curve_codes import CodeSettings, build_code

NEAR_FLOOR = 3e-5  # a BLER. The fast decoder's floor is a tenth of it, and starts to show here


class CurveSettings(CodeSettings):
    """One point of a curve."""

    snr_db: float | None = number(None, "The power Q, in dB", -150, 150)
    ebn0_db: float | None = number(
        None, "Eb/N0 in dB, in place of snr_db: Q = 2 Eb/N0 k / symbols", -150, 150
    )
    blocks: int = whole(10_000, "The most blocks to send at a point", 1, 10**12)
    errors: int | None = whole(None, "Stop a point at this many block errors. Default: never", 1, 10**12)
    seed: int = whole(0, "Fixes all randomness", 0, 2**63 - 1)

    @model_validator(mode="after")
    def _one_power(self) -> Self:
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
    decoder: str | None = None  # these two are None unless the code is LDPC
    schedule: str | None = None
    punctured: str | None = None  # the columns not sent, from 1
    near_floor: bool = False  # the errors may be the fast decoder's own

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def curve(*, progress: bool = True, **settings: Any) -> list[CurvePoint]:
    """Measure a code at each point. The settings are those of `linksim curve`, and a list sweeps.

    >>> [point.block_errors for point in curve(k=100, symbols=200, snr_db=[-10, 10], blocks=50)]
    [50, 0]
    """
    points = CurveSettings.sweep(**settings)
    codes = [build_code(point) for point in points]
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
            fast = point.is_ldpc and point.decoder == "fast"
            results.append(
                CurvePoint(
                    *(name, code.payload_bits, code.symbols, order, iterations, point.seed),
                    *(snr_db, ebn0_db, count.blocks, count.block_errors, count.block_errors / count.blocks),
                    *binomial_interval(count.block_errors, count.blocks),
                    *(count.bit_errors, count.bit_errors / (count.blocks * code.payload_bits)),
                    decoder=point.decoder if point.is_ldpc else None,
                    schedule=point.schedule if point.is_ldpc else None,
                    punctured=as_ranges(code.unsent) or None if isinstance(code, MatrixCode) else None,
                    near_floor=fast and max(count.block_errors, 1) <= NEAR_FLOOR * count.blocks,
                )
            )
    if low := dict.fromkeys(f"{point.snr_db:.2f}" for point in results if point.near_floor):
        warnings.warn(
            f"the BLER at an SNR of {', '.join(low)} dB is near the fast decoder's own error floor, about "
            "3e-6. For the code's floor, use --decoder float",
            LinksimWarning,
            stacklevel=2,
        )
    return results
