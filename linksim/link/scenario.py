"""Every setting of a simulation, each defined once."""

import math
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from ..base.errors import InputError, suggest
from ..base.settings import Conditions, choice, number, setting, shown, whole
from ..base.user_files import is_reference
from ..channels.battery import GATES, STORAGES, Hardware
from ..channels.fading import FADING_LAWS
from ..channels.units import snr_per_watt
from ..ladders.families import IDEAL, POLAR, describe_family
from ..ladders.settings import LadderSettings
from ..policies.rules import ALL_POLICIES
from .receiving.estimators import ESTIMATORS, GENIE, NEED_PILOTS
from .settings.fading import NONE, FadingSettings
from .settings.harvest import MAX_BLOCKS, MAX_POWER, HarvestSettings

AUTO = "auto"
TOLD = ("nothing", "codebook", "amplitude")
SCHEMES = ("none", "arq", "chase", "incremental")
MAX_ROUNDS = 16
_HEADER = 32


class Scenario(FadingSettings, HarvestSettings, LadderSettings):
    """One experiment: `runs` independent runs of `blocks` blocks. docs/settings.md lists the settings.

    >>> Scenario(policy="bet", mean=3).replace(runs=100).mean
    3.0
    """

    policy: Any = setting(
        "apa",
        "The power policy",
        f"one of {', '.join(ALL_POLICIES)}, or FILE.py:NAME; from Python also a function",
    )
    power_fraction: float = number(0.99, "P, as a fraction of the mean harvest", 1e-6, 1e6)
    save_blocks: int | None = whole(
        None, "The blocks in which sat only saves. Default: the root of blocks, rounded up", 0, MAX_BLOCKS
    )
    capacity: float | None = number(
        None, "The most that the battery holds, as B/n. Default: no limit", 0, 1e30
    )
    initial_charge: float = number(0.0, "What the battery holds at the start, as B/n", 0, MAX_POWER)
    efficiency: float = number(1.0, "The share of a surplus that charging stores", 0, 1)
    leakage: float = number(0.0, "The share of its charge that the battery loses in a block", 0, 0.999)
    circuit_power: float = number(0.0, "Spent beside x² at each symbol of a block that is sent", 0, MAX_POWER)
    storage: str = choice(
        "direct", "Whether the harvest pays for a symbol directly, or enters the battery first", STORAGES
    )
    buffer: float = number(0.0, "A lossless store between the radio and the battery, as B/n", 0, 1e30)
    bandwidth_hz: float | None = number(None, "Gives the link physical units. Default: none", 1e-3, 1e13)
    watts_per_unit: float = number(1.0, "With a bandwidth: the watts in one unit of the harvest", 1e-18, 1e18)
    path_loss_db: float = number(0.0, "With a bandwidth: from the power spent to the power received", 0, 400)
    noise_figure_db: float = number(0.0, "With a bandwidth: the receiver's noise figure", 0, 100)
    gate: str = choice("clip", "What befalls a symbol that needs more energy than there is", GATES)
    rung_spacing: float = number(0.5, "The least distance between rungs, in dB", 0.5, 50)
    send_at: str = choice("policy", "Send at the policy's power, or at the rung's own", ["policy", "rung"])
    estimator: Any = choice(
        "aided", "How the receiver learns the power", [GENIE, *ESTIMATORS], "from Python a function"
    )
    candidates: Annotated[int, Field(ge=1, le=1000)] | Literal["auto"] = setting(
        3,
        "The most rungs that the receiver tries on a block. For polar the default is auto",
        "a whole number from 1 to 1,000, or auto: all that the estimate leaves possible",
    )
    told: str = choice("nothing", "What the receiver is told, to see its two errors apart", TOLD)
    fading_correlation: float = number(0.0, "Of the channel h, from one block to the next", 0, 1)
    csi: str = choice("current", "What the transmitter knows of the gain", ["current", "last", "none"])
    rate: float | None = number(
        None, "A fixed rate in bits per symbol, by the nearest rung. Default: it follows Q", 1e-6, 20
    )
    header: int = whole(
        0,
        f"The symbols that name the rung and the round. It is {_HEADER} where the power cannot tell them",
        0,
        4096,
    )
    harq: str = choice("none", "Retransmissions: plain, with the words added up, or with new parity", SCHEMES)
    rounds: int = whole(4, "With harq: the most blocks that a payload is sent in", 1, MAX_ROUNDS)
    blocks: int | None = whole(
        None, "L, the blocks in a run. Default: 500, or a file's length", 1, MAX_BLOCKS
    )
    runs: int = whole(20, "Independent runs", 1, 10**9)
    seed: int = whole(0, "Fixes all randomness", 0, 2**63 - 1)

    applies_when: ClassVar[Conditions] = {
        "fading_correlation": ("fading", f"one of {', '.join(FADING_LAWS)}", FADING_LAWS.__contains__),
        "csi": ("fading", "other than none", lambda fading: fading != NONE),
        "rounds": ("harq", "other than none", lambda harq: harq != NONE),
    }

    @field_validator("policy")
    @classmethod
    def _known_kind_of_policy(cls, value: Any) -> Any:
        if not (value in ALL_POLICIES or is_reference(value) if isinstance(value, str) else callable(value)):
            accepts = cls.about("policy")["accepts"]
            raise InputError(
                f"policy is {shown(value)}, but must be {accepts}.{suggest(value, ALL_POLICIES)}"
            )
        return value

    @field_validator("estimator")
    @classmethod
    def _known_kind_of_estimator(cls, value: Any) -> Any:
        if not (isinstance(value, str) or callable(value)):
            raise ValueError("neither a name nor a function")
        return value

    @model_validator(mode="after")
    def _estimator_has_pilots(self) -> Self:
        if self.pilots == 0 and self.estimator in NEED_PILOTS and self.family != IDEAL:
            raise InputError(
                f"pilots is 0, but the {self.estimator} estimator needs at least 1. The aided one needs none."
            )
        return self

    @model_validator(mode="after")
    def _candidates_fit(self) -> Self:
        if not isinstance(self.estimator, str):
            if self.candidates == AUTO:
                raise InputError(
                    "candidates is 'auto', which needs the spread of the estimator, and that of your own "
                    "is not known. Give a number."
                )
        elif self.family == POLAR and "candidates" not in self.model_fields_set:
            vars(self)["candidates"] = AUTO
        return self

    @model_validator(mode="after")
    def _rung_can_be_known(self) -> Self:
        if self.policy == "water-filling" and self.csi == NONE:
            raise InputError("policy is 'water-filling', which needs to know the gain, but csi is 'none'.")
        if self.family == IDEAL:
            return self
        causes = {"harq": self.repeats, "csi": self.csi != "current", "rate": self.rate is not None}
        if cause := next((name for name, applies in causes.items() if applies), None):
            said = f"{cause} is {getattr(self, cause)!r}"
            if "header" not in self.model_fields_set:
                vars(self)["header"] = _HEADER
            elif not self.header and (self.repeats or self.rate is None):
                raise InputError(f"header is 0, but {said}, so the receiver has to be told the rung.")
        else:
            said = f"header is {self.header}"
        for name, usual in (("send_at", "policy"), ("told", "nothing")):
            if self.reads_header and getattr(self, name) != usual:
                raise InputError(
                    f"{name} is {getattr(self, name)!r}, which is for a receiver that reads the rung off the "
                    f"power, but {said}."
                )
        if self.data_symbols < 1:
            raise InputError(
                f"symbols is {self.symbols}, but pilots and header take {self.pilots + self.header}."
            )
        if self.harq == "incremental" and self.family != "ldpc":
            raise InputError(
                f"harq is 'incremental', but the family {describe_family(self.family)} has no redundancy "
                "versions. ldpc and ideal have, and chase serves every family."
            )
        return self

    @model_validator(mode="after")
    def _phase_can_be_known(self) -> Self:
        if self.fades and self.family != IDEAL:
            for name in ("symbols", "pilots", "header"):
                if getattr(self, name) % 2:
                    raise InputError(
                        f"{name} is {getattr(self, name)}, but with fading it must be even: two real symbols "
                        "make a complex one."
                    )
            if self.pilots == 0 and self.estimator != GENIE:
                raise InputError(
                    "pilots is 0, but with fading every estimator but genie needs them for the phase."
                )
        return self

    @property
    def data_symbols(self) -> int:
        return self.symbols - self.pilots - self.header

    @property
    def repeats(self) -> bool:
        """Whether there is feedback."""
        return self.harq != NONE

    @property
    def aims(self) -> bool:
        """Whether a fresh payload's rate may be picked for another SNR than its block's."""
        return self.csi != "current" or self.rate is not None

    @property
    def reads_header(self) -> bool:
        """Or knows the fixed rate, and so needs none."""
        return self.header > 0 or self.rate is not None

    @model_validator(mode="after")
    def _hardware_fits(self) -> Self:
        if self.storage == "store-first" and self.buffer:
            raise InputError(
                f"buffer is {self.buffer:g}, but storage is 'store-first', under which no harvest reaches it."
            )
        if self.storage == "store-first" and (self.capacity == 0 or self.efficiency == 0):
            raise InputError("storage is 'store-first', which needs a capacity and an efficiency above 0.")
        if self.capacity is not None and self.initial_charge > self.capacity:
            raise InputError(
                f"initial_charge is {self.initial_charge:g}, but the capacity is {self.capacity:g}."
            )
        if self.policy == "fixed-fraction" and not self.capacity:
            raise InputError("policy is 'fixed-fraction', which needs a capacity above 0.")
        for name in ("watts_per_unit", "path_loss_db", "noise_figure_db"):
            if self.bandwidth_hz is None and getattr(self, name) != type(self).model_fields[name].default:
                raise InputError(f"{name} is {getattr(self, name):g}, which needs bandwidth_hz too.")
        return self

    @property
    def snr_per_unit(self) -> float:
        """The power Q that one unit of the harvest gives."""
        if self.bandwidth_hz is None:
            return 1.0
        return self.watts_per_unit * snr_per_watt(self.path_loss_db, self.noise_figure_db, self.bandwidth_hz)

    @property
    def hardware(self) -> Hardware:
        """The battery, in the model's units."""
        capacity = math.inf if self.capacity is None else self.capacity * self.snr_per_unit * self.symbols
        leak = -math.expm1(math.log1p(-self.leakage) / self.symbols)
        circuit = self.circuit_power * self.snr_per_unit
        buffer = self.buffer * self.snr_per_unit * self.symbols
        return Hardware(capacity, self.efficiency, leak, circuit, buffer, self.storage == "store-first")

    def save_phase(self, blocks: int) -> int:
        """ħ."""
        return math.isqrt(blocks - 1) + 1 if self.save_blocks is None else self.save_blocks
