"""The settings of `linksim pilots`, and the scenario that they describe."""

from typing import Any, Self

from pydantic import model_validator

from ...base.errors import InputError
from ...base.settings import like, number, whole
from ...ladders.families import IDEAL, POLAR
from ...ladders.settings import MAX_SYMBOLS, WITH_GAUSSIAN, WITH_POLAR
from ...link.scenario import Scenario
from ...link.settings.fading import FadingSettings
from ...link.settings.harvest import MAX_BLOCKS, MAX_POWER
from ...link.settings.receiver import WITH_A_SEARCH, WITH_AN_ESTIMATE

# The data symbols of the default block. Holding them fixed lets every pilot length use one ladder.
_DATA_SYMBOLS = 2016


class PilotSettings(FadingSettings):
    """One point of a study. The defaults are the paper's receiver, with no gate."""

    power: float = number(
        10.0,
        "The power Q of every block. The noise has variance 1, so this is the SNR. Below the lowest rung "
        "(MCS), as at 0, the blocks are silent",
        0,
        MAX_POWER,
        group="Power",
    )
    pilots: int = like(Scenario, "pilots")
    estimator: Any = like(Scenario, "estimator", "pilot")
    candidates: Any = like(Scenario, "candidates", 1, applies_when=WITH_A_SEARCH)
    rung_spacing: float = like(Scenario, "rung_spacing")
    send_at: str = like(Scenario, "send_at")
    told: str = like(Scenario, "told", applies_when=WITH_AN_ESTIMATE)
    gate: str = like(Scenario, "gate", "off")
    family: Any = like(Scenario, "family")
    codebook: str = like(Scenario, "codebook", applies_when=WITH_GAUSSIAN)
    list_size: int = like(Scenario, "list_size", applies_when=WITH_POLAR)
    symbols: int | None = whole(
        None,
        f"The length n of a block in real symbols, pilots included. Default: {_DATA_SYMBOLS} + pilots",
        1,
        MAX_SYMBOLS,
        group="Frame",
    )
    target_bler: float = like(Scenario, "target_bler")
    trials: int = whole(10_000, "The number of blocks to send at each point", 2, MAX_BLOCKS)
    seed: int = like(Scenario, "seed")

    @model_validator(mode="after")
    def _link_can_work(self) -> Self:
        self.scenario()
        return self

    def scenario(self) -> Scenario:
        if self.family == IDEAL:
            raise InputError(f"family is {IDEAL!r}, which sends no pilots. Choose one with codes.")
        shared = {name: value for name, value in self if name in Scenario.model_fields}
        if self.family == POLAR and "candidates" not in self.model_fields_set:
            del shared["candidates"]
        shared["symbols"] = self.symbols or _DATA_SYMBOLS + self.pilots
        steady: dict[str, Any] = {
            "harvest": [self.power],
            "blocks_per_row": self.trials,
            "policy": "naive",
            "power_fraction": 1,
        }
        return Scenario(**shared, **steady, runs=1)
