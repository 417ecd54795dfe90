"""What the receiver's estimate is worth at one power: measured through the link, beside theory."""

import math
from collections import defaultdict
from dataclasses import asdict, dataclass, fields
from typing import Any, ClassVar, Self

import numpy as np

from ...base.signatures import listing
from ...base.user_files import name_of
from ...campaign.campaign import measure
from ...campaign.plans import Place, Plan
from ...campaign.work import Advance, LinkRuns, Work
from ...ladders.families import describe_family
from ...ladders.ladder import SILENT
from ...link.link import Batch, Link
from ...link.receiving.estimators import GENIE
from ...link.receiving.laws import estimate_law
from ...policies.prior import slice_means
from ...results.keys import Content, Identifier
from ...theory.intervals import binomial_interval
from .settings import PilotSettings

_GAINS = 400  # levels of the gain, over which the theory is averaged


@dataclass(frozen=True)
class PilotPoint:
    """`bias` and `mse` are of the estimate before it is clipped at 0, and `_error` is their standard error.

    With fading, the estimate is of gQ, and the transmitter knows g. `_theory` holds without the gate.
    It is None for a user's estimator, as is a rate that does not apply.
    """

    settings: dict[str, Any]
    sent_power: float
    bias: float
    bias_error: float
    bias_theory: float | None
    mse: float
    mse_error: float
    mse_theory: float | None
    cramer_rao: float | None  # 4Q / n_p, for an estimate from the pilots alone
    wrong_codebook_rate: float | None
    wrong_codebook_rate_low: float | None
    wrong_codebook_rate_high: float | None
    wrong_codebook_rate_theory: float | None
    missed_rate: float | None
    missed_rate_theory: float | None
    false_alarm_rate: float | None
    false_alarm_rate_theory: float | None
    undetected_errors: int
    goodput: float
    goodput_low: float
    goodput_high: float
    phase_error: float | None = None  # with fading: its root mean square over the blocks sent, in radians

    study: ClassVar[str] = "pilots"

    def to_dict(self) -> dict[str, Any]:
        figures = asdict(self)
        return {**figures.pop("settings"), **figures}


@listing(PilotSettings, Place)
def pilots(*, progress: bool = True, **settings: Any) -> list[PilotPoint]:
    """Measure an estimator at each point, beside its theory. A list sweeps.

    >>> pilots(power=10, pilots=32, trials=100)[0].cramer_rao
    1.25
    """
    plan = Plan.taken_from(settings)
    works, identify = PilotSettings.build_each(PilotSettings.sweep(**settings), _Pilots), Identifier()
    works = PilotSettings.build_each(
        works, lambda work: work.prepared(progress, plan), lambda work: work.point
    )
    points = [(work, work.content(identify)) for work in works]
    names = list(PilotSettings.model_fields)
    return [
        PilotPoint(
            {name: row[name] for name in names}, **{name: row[name] for name in row if name not in names}
        )
        for row in measure(points, plan, progress)
    ]


class _Pilots(Work):
    """The `Work` of one point."""

    runs = 1

    def __init__(self, point: PilotSettings) -> None:
        self.point, self._link, self.blocks = point, Link(point.scenario()), point.trials
        self.usual_seconds = LinkRuns(self._link).usual_seconds

    def prepared(self, progress: bool, plan: Plan) -> Self:
        self._link.prepare(progress, plan.is_remote)
        return self

    def content(self, identify: Identifier) -> Content:
        whole = identify(self._link)
        resolved = {
            name: whole.objects.get(name, whole.identity[name]) for name in ("family", "ladder", "candidates")
        }
        return identify.of_study(
            "pilots", self.point, **resolved, **identify.gains(self._link.channel.fading)
        )

    def make(self, run: int, advance: Advance) -> dict[str, Any]:
        return _measure(self.point, self._link, advance).to_dict()


class _Sums:
    """Over the blocks, of what the tally does not count."""

    def __init__(self, advance: Advance) -> None:
        self._advance = advance

    def watch(self, batch: Batch) -> None:
        assert batch.decisions
        if batch.start == 0:
            self.moments = np.zeros(3)  # of the error, its square and its fourth power
            self.power = self.phase_squares = self.bit_squares = 0.0
        blocks, decisions = batch.sent.blocks, batch.decisions
        errors = decisions.estimate - blocks["gain"] * blocks["sent_power"]
        self.moments += (errors[:, None] ** [1, 2, 4]).sum(axis=0)
        self.power += float(blocks["sent_power"].sum())
        self.bit_squares += float(np.sum(blocks["delivered_bits"] ** 2))
        if decisions.phase is not None:
            turns = np.angle(np.exp(1j * (decisions.phase - blocks["phase"])))
            self.phase_squares += float(np.sum(turns[blocks["rung"] != SILENT] ** 2))
        self._advance(len(batch))


def _theory(point: PilotSettings, link: Link) -> dict[str, float | None]:
    """The means over the gain. The rates are over the blocks that are sent, or over the silent ones."""
    detector, axes = link.new_receiver().detector, 1 + point.fades
    ladder, found = detector.ladder, defaultdict[str, list[float]](list)
    gains = slice_means(link.channel.fading.levels, _GAINS) if link.channel.fading else np.ones(1)
    for snr in (point.power * gains).tolist():
        rung = int(ladder.select(np.array(snr)))
        snr = 0.0 if rung == SILENT else ladder[rung].power if point.send_at == "rung" else snr
        found["cramer_rao"] += [4 * snr / point.pilots] if point.pilots else []
        law = (
            estimate_law(point.estimator, snr, point.pilots, ladder, axes)
            if isinstance(point.estimator, str)
            else None
        )
        if law:
            found["bias_theory"].append(law.bias)
            found["mse_theory"].append(law.mse)
        if point.told == "codebook":
            law = estimate_law(GENIE, snr, point.pilots, ladder)
        if law and rung == SILENT:
            found["false_alarm_rate_theory"].append(1 - law.below(detector.silence))
        elif law:
            found["wrong_codebook_rate_theory"].append(law.wrong_codebook(detector, rung))
            found["missed_rate_theory"].append(law.below(detector.silence))
    names = [field.name for field in fields(PilotPoint) if field.name.endswith("_theory")]
    return {name: float(np.mean(found[name])) if found[name] else None for name in (*names, "cramer_rao")}


def _measure(point: PilotSettings, link: Link, advance: Advance) -> PilotPoint:
    sums, trials, symbols = _Sums(advance), point.trials, link.scenario.symbols
    tally = link.simulate(0, sums.watch)
    bias, mse, fourth = (sums.moments / trials).tolist()
    sent, silent, goodput = (
        tally.blocks_sent,
        trials - tally.blocks_sent,
        tally.delivered_bits / tally.symbols,
    )
    low, high = binomial_interval(tally.wrong_codebook, sent) if sent else (None, None)
    if point.fades:  # the rung varies
        variance = max(sums.bit_squares / trials / symbols**2 - goodput**2, 0)
        least, most = (max(goodput + side * 1.96 * math.sqrt(variance / (trials - 1)), 0) for side in (-1, 1))
    else:
        ends = binomial_interval(sent - tally.block_errors, trials)
        least, most = (tally.sent_bits / tally.symbols * end for end in ends)
    names = {"estimator": name_of(point.estimator), "family": describe_family(point.family)}
    resolved = {"fading": point.fading_name, "candidates": link.scenario.candidates, "symbols": symbols}
    theory: dict[str, Any] = link.rates.serve(lambda: _theory(point, link))
    return PilotPoint(
        settings=dict(point) | names | resolved,
        sent_power=float(f"{sums.power / trials:.12g}"),
        bias=bias,
        bias_error=math.sqrt(max(mse - bias**2, 0) / (trials - 1)),
        mse=mse,
        mse_error=math.sqrt(max(fourth - mse**2, 0) / (trials - 1)),
        wrong_codebook_rate=tally.wrong_codebook / sent if sent else None,
        wrong_codebook_rate_low=low,
        wrong_codebook_rate_high=high,
        missed_rate=tally.missed_blocks / sent if sent else None,
        false_alarm_rate=tally.false_alarms / silent if silent else None,
        undetected_errors=tally.undetected_errors,
        goodput=goodput,
        goodput_low=least,
        goodput_high=most,
        phase_error=math.sqrt(sums.phase_squares / sent) if point.fades and sent else None,
        **theory,
    )
