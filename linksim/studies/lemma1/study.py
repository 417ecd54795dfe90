"""Lemma 1 put to the test: how near one block comes to ½ log2(1 + Q) when every symbol must be paid for."""

import itertools
from dataclasses import asdict, dataclass, replace
from typing import Any, ClassVar

from ...base.errors import InputError
from ...base.signatures import listing
from ...campaign.campaign import measure
from ...campaign.plans import Place, Plan
from ...campaign.work import SYMBOLS_A_SECOND, Advance, Work
from ...codes.protocols import Code, Ensemble, Family, Reals
from ...ladders.families import (
    GAUSSIAN,
    POLAR,
    CheckedFamily,
    check_length,
    describe_family,
    is_own,
    open_family,
)
from ...ladders.trials import Errors
from ...results.keys import Identifier
from ...theory import bounds
from ...theory.intervals import binomial_interval
from .search import (
    best_code_at_rate,
    confirmed_code,
    ensemble_bits,
    ensemble_interval,
    expected_errors,
    formats_at_rate,
    whole_codewords,
)
from .settings import LAW_OF, LemmaSettings
from .trials import Cuts, draw_ensemble, send_code

DECODED, ENSEMBLE, ENSEMBLE_BOUND = "decoded", "ensemble", "ensemble bound"


@dataclass(frozen=True)
class LemmaPoint:
    """The settings, the limits at `power` and `target_bler`, and what was measured.

    Rates are payload bits per symbol of the whole block, and intervals are at 95%. Where nothing meets
    the target, `rate` is 0 and there is no `bler`. docs/lemma1.md explains every key.
    """

    power: float
    symbols: int
    family: str
    codebook: str | None
    gate: str
    stored: float
    save_symbols: int
    backoff: float
    overdraw: float
    target_bler: float
    asked_rate: float | None
    trials: int
    seed: int
    codeword_power: float
    capacity: float
    normal_approximation: float
    achievability: float
    converse: float
    method: str = DECODED
    rate: float = 0.0
    rate_low: float | None = None
    rate_high: float | None = None
    share_of_capacity: float = 0.0
    payload_bits: float = 0
    order: int | None = None
    block_errors: int | None = None
    bler: float | None = None
    bler_low: float | None = None
    bler_high: float | None = None
    ber: float | None = None
    cut_symbols: int | None = None  # in all the trials
    cut_blocks: int | None = None
    cuts_per_block: float | None = None
    cuts_per_block_low: float | None = None
    cuts_per_block_high: float | None = None
    harvest: str = "constant"
    probability: float | None = None  # these three are None unless the harvest's law has them
    shape: float | None = None
    correlation: float | None = None
    list_size: int | None = None

    study: ClassVar[str] = "lemma1"

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


@listing(LemmaSettings, Place)
def lemma1(*, progress: bool = True, **settings: Any) -> list[LemmaPoint]:
    """The largest rate that meets `target_bler`, or the BLER at `rate`, for each point. A list sweeps.

    >>> [round(point.share_of_capacity, 1) for point in lemma1(symbols=256, gate=["off", "mute"])]
    [0.9, 0.6]
    """
    plan = Plan.taken_from(settings)
    works, identify = LemmaSettings.build_each(LemmaSettings.sweep(**settings), _Lemma), Identifier()
    # Points that share their trials go one after another, so that a process draws those once.
    places: dict[object, int] = {}
    order = sorted(range(len(works)), key=lambda i: places.setdefault(works[i].shares or i, len(places)))
    points = [(works[i], identify.of_study("lemma1", works[i].point, family=works[i].codes)) for i in order]
    rows = dict(zip(order, measure(points, plan, progress), strict=True))
    return [LemmaPoint(**rows[index]) for index in range(len(works))]


class _Lemma(Work):
    """The `Work` of one point."""

    runs = 1
    _drawn: ClassVar[dict[object, tuple[Reals, Cuts]]] = {}  # the last trials of this process

    def __init__(self, point: LemmaSettings) -> None:
        self.point, self.blocks, self._family = point, point.blocks, _open(point)
        self.codes = open_family(point.family) if is_own(point.family) else self._family.name
        # Points of the gaussian family that differ only in their rate or target share their trials.
        block = (
            point.model_dump(exclude={"rate", "target_bler", "trials"}) if point.family == GAUSSIAN else {}
        )
        self.shares = (*block.values(), point.blocks) if block else None
        if point.rate is not None and not self.shares:
            formats_at_rate(point, self._family, point.rate)  # refused now, and not after hours
        tests = 1 if self.shares or point.rate is not None else 10
        self.usual_seconds = tests * point.blocks * point.symbols / SYMBOLS_A_SECOND

    def make(self, run: int, advance: Advance) -> dict[str, Any]:
        if not self.shares:
            return _coded(self.point, self._family, advance).to_dict()
        if trials := _Lemma._drawn.get(self.shares):
            advance(self.blocks)
        else:
            _Lemma._drawn = {self.shares: (trials := draw_ensemble(self.point, advance))}
        return _ensemble(self.point, *trials).to_dict()


def _open(point: LemmaSettings) -> Family:
    family = open_family(point.family, point.codebook, point.list_size)
    try:
        check_length(point.family, family, point.symbols, point.save_symbols)
    except InputError as error:  # worded for the link, where it is pilots that shorten the codeword
        said = f", of which the pilots leave {point.data_symbols}"
        meant = f", of which save_symbols leaves {point.data_symbols}" if point.save_symbols else ""
        raise InputError(str(error).replace(said, meant)) from None
    return CheckedFamily(family) if is_own(point.family) else family


def _ensemble(point: LemmaSettings, log_nearer: Reals, cuts: Cuts) -> LemmaPoint:
    method = ENSEMBLE_BOUND if point.codebook == "causal" else ENSEMBLE
    result = replace(_with_cuts(_unmeasured(point), cuts), method=method)
    if point.rate is None:
        bits, low, high = ensemble_bits(log_nearer, point.target)
        rate_high = None if high is None else high / point.symbols
        result = replace(result, rate_low=low / point.symbols, rate_high=rate_high)
    else:
        bits = whole_codewords(point.rate * point.symbols, round)
    if bits <= 0:
        return result
    errors = expected_errors(log_nearer, bits)
    return _with_errors(result, bits, errors, ensemble_interval(errors, point.blocks))


def _coded(point: LemmaSettings, family: Family, advance: Advance) -> LemmaPoint:
    """Choose a code on streams 1, 2, ..., and report stream 0, which had no say in the choice."""
    streams = itertools.count(1)

    def trial(code: Code, blocks: int, errors: int) -> Errors:
        return send_code(point, code, next(streams), blocks, errors, lambda _: advance(0))[0]

    if point.rate is not None:
        code, format = best_code_at_rate(point, family, point.rate, trial)
    elif chosen := confirmed_code(point, family, trial):
        code, format = chosen
    else:
        advance(point.blocks)
        return _unmeasured(point)
    count, cuts = send_code(point, code, 0, point.blocks, point.blocks, advance)
    interval = binomial_interval(count.block_errors, count.blocks)
    result = _with_errors(_unmeasured(point), code.payload_bits, count.block_errors, interval)
    result = replace(_with_cuts(result, cuts), order=int(format["order"]), block_errors=count.block_errors)
    if isinstance(code, Ensemble):
        return replace(result, method=ENSEMBLE)
    return replace(result, ber=count.bit_errors / (count.blocks * code.payload_bits))


def _unmeasured(point: LemmaSettings) -> LemmaPoint:
    limits = point.power, point.symbols, point.target
    return LemmaPoint(
        power=point.power,
        symbols=point.symbols,
        family=describe_family(point.family),
        codebook=point.codebook if point.family == GAUSSIAN else None,
        gate=point.gate,
        stored=point.stored,
        save_symbols=point.save_symbols,
        backoff=point.backoff,
        overdraw=point.overdraw,
        target_bler=point.target,
        asked_rate=point.rate,
        trials=point.blocks,
        seed=point.seed,
        harvest=point.harvest,
        **{name: getattr(point, name) for name, law in LAW_OF.items() if law == point.harvest},
        list_size=point.list_size if point.family == POLAR else None,
        codeword_power=point.codeword_power,
        capacity=float(bounds.capacity(point.power)),
        normal_approximation=float(bounds.normal_approximation(*limits)),
        achievability=float(bounds.achievability(*limits)),
        converse=float(bounds.converse(*limits)),
    )


def _with_errors(result: LemmaPoint, bits: float, errors: float, interval: tuple[float, float]) -> LemmaPoint:
    rate = bits / result.symbols
    return replace(
        result,
        rate=rate,
        share_of_capacity=rate / result.capacity,
        payload_bits=bits,
        bler=errors / result.trials,
        bler_low=interval[0],
        bler_high=interval[1],
    )


def _with_cuts(result: LemmaPoint, cuts: Cuts) -> LemmaPoint:
    mean, half_width = cuts.symbols / result.trials, cuts.per_block.half_width
    result = replace(result, cut_symbols=cuts.symbols, cut_blocks=cuts.blocks, cuts_per_block=mean)
    if half_width is None or not cuts.symbols:  # no cuts show no spread, which is not certainty
        return result
    return replace(
        result, cuts_per_block_low=max(0.0, mean - half_width), cuts_per_block_high=mean + half_width
    )
