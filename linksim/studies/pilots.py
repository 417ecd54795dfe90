"""What the receiver's estimate is worth at one power: measured through the link, beside theory."""

import math
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

import numpy as np

from ..base.errors import InputError
from ..base.settings import Settings, like, number, whole
from ..base.signatures import listing
from ..base.user_files import name_of
from ..campaign.campaign import measure
from ..campaign.plans import Place, Plan
from ..campaign.work import Advance, LinkRuns
from ..ladders.families import IDEAL, describe_family
from ..ladders.ladder import SILENT
from ..ladders.settings import MAX_SYMBOLS
from ..link.harvest_settings import MAX_BLOCKS, MAX_POWER
from ..link.link import Batch, Link
from ..link.receiving.laws import estimate_law
from ..link.scenario import Scenario
from ..results.keys import Content, Identifier
from ..theory.intervals import binomial_interval

# The data symbols of the default block. Holding them fixed lets every pilot length use one ladder.
_DATA_SYMBOLS = 2016


class PilotSettings(Settings):
    """One point of a study. The defaults are the paper's receiver, with no gate."""

    power: float = number(10.0, "Q. Below the lowest rung, as at 0, the blocks are silent", 0, MAX_POWER)
    pilots: int = like(Scenario, "pilots")
    estimator: Any = like(Scenario, "estimator", "pilot")
    candidates: Any = like(Scenario, "candidates", 1)
    rung_spacing: float = like(Scenario, "rung_spacing")
    send_at: str = like(Scenario, "send_at")
    told: str = like(Scenario, "told")
    gate: str = like(Scenario, "gate", "off")
    family: Any = like(Scenario, "family")
    codebook: str = like(Scenario, "codebook")
    symbols: int | None = whole(
        None, f"n, pilots included. Default: {_DATA_SYMBOLS} + pilots", 1, MAX_SYMBOLS
    )
    target_bler: float = like(Scenario, "target_bler")
    trials: int = whole(10_000, "The blocks to send", 2, MAX_BLOCKS)
    seed: int = like(Scenario, "seed")

    def scenario(self) -> Scenario:
        if self.family == IDEAL:
            raise InputError(f"family is {IDEAL!r}, which sends no pilots. Choose one with codes.")
        shared = {name: value for name, value in self if name in Scenario.model_fields}
        if self.family == "polar" and "candidates" not in self.model_fields_set:
            del shared["candidates"]
        shared["symbols"] = self.symbols or _DATA_SYMBOLS + self.pilots
        steady: dict[str, Any] = {
            "harvest": [self.power],
            "blocks_per_row": self.trials,
            "policy": "naive",
            "power_fraction": 1,
        }
        return Scenario(**shared, **steady, runs=1)


@dataclass(frozen=True)
class PilotPoint:
    """`bias` and `mse` are of the estimate before it is clipped at 0, and `_error` is their standard error.

    `_theory` holds without the gate. It is None for a user's estimator, as is a rate that does not apply.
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
    works, identify, points = [_Pilots(point) for point in PilotSettings.sweep(**settings)], Identifier(), []
    for work in works:
        work.prepare(progress)
        points.append((work, work.content(identify)))
    names = list(PilotSettings.model_fields)
    return [
        PilotPoint(
            {name: row[name] for name in names}, **{name: row[name] for name in row if name not in names}
        )
        for row in measure(points, plan, progress)
    ]


class _Pilots:
    """The `Work` of one point."""

    runs = 1

    def __init__(self, point: PilotSettings) -> None:
        self._point, self._link, self.blocks = point, Link(point.scenario()), point.trials
        self.link: Link | None = self._link
        self.prepare, self.usual_seconds = self._link.prepare, LinkRuns(self._link).usual_seconds

    def content(self, identify: Identifier) -> Content:
        whole = identify(self._link)
        resolved = {
            name: whole.objects.get(name, whole.identity[name]) for name in ("family", "ladder", "candidates")
        }
        return identify.of_study("pilots", self._point, **resolved)

    def make(self, run: int, advance: Advance) -> dict[str, Any]:
        return _measure(self._point, self._link, advance).to_dict()


def _measure(point: PilotSettings, link: Link, advance: Advance) -> PilotPoint:
    moments = np.zeros(3)  # sums of the error, its square and its fourth power
    rung, power = SILENT, 0.0

    def watch(batch: Batch) -> None:
        nonlocal rung, power
        assert batch.heard
        if batch.start == 0:
            moments[:] = 0
        rung, power = batch.sent.blocks["rung"].item(0), batch.sent.blocks["sent_power"].item(0)
        moments[:] += ((batch.heard.estimate - power)[:, None] ** [1, 2, 4]).sum(axis=0)
        advance(len(batch))

    tally, trials, receiver = link.simulate(0, watch), point.trials, link.receiver()
    bias, mse, fourth = (moments / trials).tolist()
    known, sent = isinstance(point.estimator, str), rung != SILENT
    law = estimate_law(point.estimator, power, point.pilots, receiver.ladder) if known else None
    picks_by = (
        estimate_law("genie", power, point.pilots, receiver.ladder) if point.told == "codebook" else law
    )
    low, high = binomial_interval(tally.wrong_codebook, trials) if sent else (None, None)
    rate = receiver.ladder[rung].payload_bits / link.scenario.symbols if sent else 0.0
    least, most = binomial_interval(tally.blocks_sent - tally.block_errors, trials)
    names = {"estimator": name_of(point.estimator), "family": describe_family(point.family)}
    return PilotPoint(
        settings=dict(point)
        | names
        | {"candidates": link.scenario.candidates, "symbols": link.scenario.symbols},
        sent_power=power,
        bias=bias,
        bias_error=math.sqrt(max(mse - bias**2, 0) / (trials - 1)),
        bias_theory=law.bias if law else None,
        mse=mse,
        mse_error=math.sqrt(max(fourth - mse**2, 0) / (trials - 1)),
        mse_theory=law.mse if law else None,
        cramer_rao=4 * power / point.pilots if point.pilots else None,
        wrong_codebook_rate=tally.wrong_codebook / trials if sent else None,
        wrong_codebook_rate_low=low,
        wrong_codebook_rate_high=high,
        wrong_codebook_rate_theory=picks_by.wrong_codebook(receiver, rung) if picks_by and sent else None,
        missed_rate=tally.missed_blocks / trials if sent else None,
        missed_rate_theory=picks_by.below(receiver.silence) if picks_by and sent else None,
        false_alarm_rate=None if sent else tally.false_alarms / trials,
        false_alarm_rate_theory=1 - picks_by.below(receiver.silence) if picks_by and not sent else None,
        undetected_errors=tally.undetected_errors,
        goodput=tally.delivered_bits / tally.symbols,
        goodput_low=rate * least,
        goodput_high=rate * most,
    )
