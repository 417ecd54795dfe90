"""Error-rate curves of a code alone: no CRC, pilots or gate, and a known power and channel."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from itertools import islice
from typing import Any, ClassVar

import numpy as np

from ...base.conditions import Conflict
from ...base.errors import InputError, LinksimWarning
from ...base.settings import like, number, whole
from ...base.signatures import listing
from ...base.streams import Purpose, generator, key
from ...campaign.campaign import measure
from ...campaign.plans import Place, Plan
from ...campaign.work import SYMBOLS_A_SECOND, Advance, Work
from ...channels.fading import GainSeries
from ...codes.ldpc.matrix import MatrixCode
from ...ladders.families import POLAR
from ...ladders.matrices import as_ranges, open_matrix
from ...ladders.trials import Errors, count_errors
from ...link.scenario import Scenario
from ...link.settings.fading import FadingSettings
from ...results.keys import Content, Identifier, digest
from ...theory.intervals import binomial_interval, clustered_interval
from .codes import CodeSettings, build_code

NEAR_FLOOR = 3e-5  # a BLER. The fast decoder's floor is a tenth of it, and starts to show here


class CurveSettings(FadingSettings, CodeSettings):
    """One point of a curve."""

    conflicts = (
        Conflict(
            lambda s: (s.snr_db is None) == (s.ebn0_db is None),
            "a curve needs either snr_db or ebn0_db, and not both.",
        ),
    )

    snr_db: float | None = number(
        None, "The SNR of a real symbol, the power Q, in dB", -150, 150, group="SNR"
    )
    ebn0_db: float | None = number(
        None, "Eb/N0 in dB, to give in place of snr_db. Then Q = 2 Eb/N0 k / symbols", -150, 150, group="SNR"
    )
    blocks: int = whole(10_000, "The most blocks to send at each point of the curve", 1, 10**12)
    errors: int | None = whole(
        None, "End a point early, once it has this many block errors. Default: never", 1, 10**12
    )
    seed: int = like(Scenario, "seed")


@dataclass(frozen=True)
class CurvePoint:
    """`blocks` is how many were sent. Intervals are at 95%, and that of the BER allows for bursts."""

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
    ber_low: float = 0.0
    ber_high: float = 1.0
    list_size: int | None = None  # of a polar code
    fading: str = "none"
    rician_k: float | None = None
    nakagami_m: float | None = None

    study: ClassVar[str] = "curve"

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


@listing(CurveSettings, Place)
def curve(*, progress: bool = True, **settings: Any) -> list[CurvePoint]:
    """Measure a code's error rates at each point. A list sweeps.

    >>> [point.block_errors for point in curve(k=100, symbols=200, snr_db=[-10, 10], blocks=50)]
    [50, 0]
    """
    plan = Plan.taken_from(settings)
    works, identify = CurveSettings.build_each(CurveSettings.sweep(**settings), _Curve), Identifier()
    results = [
        CurvePoint(**row)
        for row in measure([(work, work.content(identify)) for work in works], plan, progress)
    ]
    if low := dict.fromkeys(f"{point.snr_db:.2f}" for point in results if point.near_floor):
        warnings.warn(
            f"the BLER at an SNR of {', '.join(low)} dB is near the fast decoder's own error floor, about "
            "3e-6. For the code's floor, use --decoder float",
            LinksimWarning,
            stacklevel=2,
        )
    return results


class _Curve(Work):
    """The `Work` of one point."""

    runs = 1

    def __init__(self, point: CurveSettings) -> None:
        self._point, self._code, self._fading = point, build_code(point), point.open_fading()
        self.blocks = point.blocks
        if isinstance(self._fading, GainSeries) and (gains := len(self._fading.values)) < point.blocks:
            if "blocks" in point.model_fields_set:
                raise InputError(f"blocks is {point.blocks:,}, but fading has only {gains:,} gains.")
            self.blocks = gains
        # A point that ends at its errors may take far fewer blocks.
        likely = min(self.blocks, 100 * (point.errors or self.blocks))
        self.usual_seconds = likely * self._code.symbols / SYMBOLS_A_SECOND

    def content(self, identify: Identifier) -> Content:
        point, resolved = self._point, identify.gains(self._fading)
        if point.has_matrix_file:  # it counts by its matrix
            with warnings.catch_warnings(action="ignore", category=LinksimWarning):
                resolved["code"] = {"content": digest(repr(open_matrix("code", point.code, point.punctured)))}
        return identify.of_study("curve", point, **resolved)

    def _gains(self) -> Iterator[float]:
        assert self._fading
        rng = generator(key(self._point.seed, 0, Purpose.FADING))
        while True:
            yield from (
                self._fading.draw(rng, self.blocks if isinstance(self._fading, GainSeries) else 4096)
                .gains[1:]
                .tolist()
            )

    def make(self, run: int, advance: Advance) -> dict[str, Any]:
        point, code = self._point, self._code
        offset_db = 10 * math.log10(2 * code.payload_bits / code.symbols)
        snr_db = (point.ebn0_db or 0.0) + offset_db if point.snr_db is None else point.snr_db
        ebn0_db = snr_db - offset_db if point.ebn0_db is None else point.ebn0_db
        stream = self._gains()
        gains = (lambda count: np.fromiter(islice(stream, count), float)) if self._fading else None
        seed = key(point.seed, 0, Purpose.NOISE)
        count = count_errors(code, 10 ** (snr_db / 10), seed, self.blocks, point.errors, advance, gains)
        advance(self.blocks - count.blocks)
        return self._described(snr_db, ebn0_db, count).to_dict()

    def _described(self, snr_db: float, ebn0_db: float, count: Errors) -> CurvePoint:
        point, code, named = self._point, self._code, isinstance(self._point.code, str)
        bler_low, bler_high = binomial_interval(count.block_errors, count.blocks)
        ber_low, ber_high = clustered_interval(
            count.bit_errors, count.bit_error_squares, count.blocks, code.payload_bits
        )
        fast = point.is_ldpc and point.decoder == "fast"
        return CurvePoint(
            code=point.code if named else type(code).__name__,
            k=code.payload_bits,
            symbols=code.symbols,
            order=point.order if named else getattr(code, "order", None),
            iterations=point.iterations if named and point.code != POLAR else None,
            seed=point.seed,
            snr_db=snr_db,
            ebn0_db=ebn0_db,
            blocks=count.blocks,
            block_errors=count.block_errors,
            bler=count.block_errors / count.blocks,
            bler_low=bler_low,
            bler_high=bler_high,
            bit_errors=count.bit_errors,
            ber=count.bit_errors / (count.blocks * code.payload_bits),
            ber_low=ber_low,
            ber_high=ber_high,
            decoder=point.decoder if point.is_ldpc else None,
            schedule=point.schedule if point.is_ldpc else None,
            punctured=as_ranges(code.unsent) or None if isinstance(code, MatrixCode) else None,
            near_floor=fast and max(count.block_errors, 1) <= NEAR_FLOOR * count.blocks,
            list_size=point.list_size if named and point.code == POLAR else None,
            fading=point.fading_name,
            rician_k=point.rician_k,
            nakagami_m=point.nakagami_m,
        )
