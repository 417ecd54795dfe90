"""Every setting of a simulation, each defined once."""

import math
import os
import tomllib
from collections.abc import Sequence
from numbers import Real
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import field_validator, model_validator

from .channels.battery import GATES
from .channels.harvest import LAWS
from .errors import InputError
from .estimators import ESTIMATORS, GENIE, NEED_PILOTS
from .families import CODEBOOKS, FAMILY_ACCEPTS, IDEAL, check_family
from .policies import POLICIES
from .settings import Settings, choice, number, setting, whole

MAX_BLOCKS = 10_000_000
MAX_SYMBOLS = 2**20
MAX_POWER = 1e12


class LadderSettings(Settings):
    """What a ladder depends on."""

    family: Any = setting("ldpc", "The codes", FAMILY_ACCEPTS)
    codebook: str = choice("shell", "The random codebook of the gaussian family", CODEBOOKS)
    symbols: int = whole(2048, "n, the real symbols in a block, pilots included", 1, MAX_SYMBOLS)
    pilots: int = whole(32, "The pilots that open each block", 0, MAX_SYMBOLS - 1)
    target_bler: float = number(0.01, "The block error rate that a rung meets at its threshold", 1e-5, 0.5)

    @property
    def data_symbols(self) -> int:
        return self.symbols - self.pilots

    @field_validator("family")
    @classmethod
    def _known_kind_of_family(cls, value: Any) -> Any:
        return check_family(value)

    @model_validator(mode="after")
    def _pilots_leave_room(self) -> Self:
        if self.pilots >= self.symbols:
            raise InputError(f"pilots is {self.pilots}, but must be less than symbols, {self.symbols}.")
        return self


class Scenario(LadderSettings):
    """One experiment: `runs` independent runs of `blocks` blocks. docs/settings.md lists the settings.

    >>> Scenario(policy="bet", mean=3).replace(runs=100).mean
    3.0
    """

    policy: str = choice("apa", "The power policy", POLICIES)
    power_fraction: float = number(0.99, "P, as a fraction of the mean harvest", 1e-6, 1e6)
    save_blocks: int | None = whole(
        None, "The blocks in which sat only saves. Default: the root of blocks, rounded up", 0, MAX_BLOCKS
    )
    harvest: Any = setting(
        "exponential",
        "The energy that arrives",
        f"one of {', '.join(LAWS)}, or a file's path; from Python also a frozen scipy.stats distribution "
        "or an array",
    )
    column: str | int | None = setting(
        None, "The column of a harvest file", "a name, or a position from 1", sweeps=False
    )
    mean: float | None = number(
        None, "The mean harvest per symbol. Default: 10, and a file as it is", 1e-12, MAX_POWER
    )
    probability: float = number(0.5, "The chance of an arrival in a bernoulli harvest", 1e-9, 1)
    shape: float = number(2.0, "The shape of a gamma harvest", 1e-3, 1e6)
    gate: str = choice("clip", "What befalls a symbol that needs more energy than there is", GATES)
    estimator: str = choice("aided", "How the receiver learns the power", [GENIE, *ESTIMATORS])
    candidates: int = whole(3, "The most rungs that the receiver tries on a block", 1, 1000)
    blocks: int | None = whole(
        None, "L, the blocks in a run. Default: 500, or a file's length", 1, MAX_BLOCKS
    )
    runs: int = whole(20, "Independent runs", 1, 10**9)
    seed: int = whole(0, "Fixes all randomness", 0, 2**63 - 1)

    @field_validator("harvest")
    @classmethod
    def _known_kind_of_harvest(cls, value: Any) -> Any:
        if isinstance(value, str | os.PathLike):
            return os.fspath(value)
        if hasattr(value, "rvs") and hasattr(value, "support"):
            return value
        try:
            series = np.array(value, np.float64)
        except TypeError:
            raise ValueError("not numbers") from None
        if series.ndim == 0:
            raise ValueError("not a series")
        series.flags.writeable = False
        return series

    @model_validator(mode="after")
    def _estimator_has_pilots(self) -> Self:
        if self.pilots == 0 and self.estimator in NEED_PILOTS and self.family != IDEAL:
            raise InputError(
                f"pilots is 0, but the {self.estimator} estimator needs at least 1. The aided one needs none."
            )
        return self

    @classmethod
    def _is_axis(cls, name: str, value: Any) -> bool:
        if name == "harvest":  # a list of numbers is one harvest
            return (
                isinstance(value, Sequence)
                and not isinstance(value, str)
                and not any(isinstance(item, Real) for item in value)
            )
        return super()._is_axis(name, value)

    def save_phase(self, blocks: int) -> int:
        """ħ."""
        return math.isqrt(blocks - 1) + 1 if self.save_blocks is None else self.save_blocks


def read_scenario_file(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The settings in a TOML file. A harvest file's path in it is relative to the TOML file."""
    path = Path(path)
    try:
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        values = tomllib.loads(text)
    except OSError as error:
        raise InputError(f"cannot read the scenario file {path}: {error.strerror}.") from None
    except UnicodeError:
        raise InputError(f"the scenario file {path} is not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"the scenario file {path} is not valid TOML: {error}.") from None

    def located(harvest: Any) -> Any:
        if isinstance(harvest, list):
            return [located(item) for item in harvest]
        return str(path.parent / harvest) if isinstance(harvest, str) and harvest not in LAWS else harvest

    return {name: located(value) if name == "harvest" else value for name, value in values.items()}
