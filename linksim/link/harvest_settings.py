"""The settings that say what energy arrives."""

import os
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
from pydantic import field_validator

from ..base.settings import Settings, choice, number, setting, whole
from ..channels.harvest import LAWS

MAX_BLOCKS = 10_000_000
MAX_POWER = 1e12


class HarvestSettings(Settings):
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
    correlation: float = number(0.9, "Of a markov harvest, from one block to the next", 0, 1)
    blocks_per_row: int = whole(1, "The blocks that each row of a harvest file lasts", 1, MAX_BLOCKS)
    missing: str = choice("zero", "What a missing reading of a harvest file brings", ["zero", "interpolate"])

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

    @classmethod
    def _is_axis(cls, name: str, value: Any) -> bool:
        if name == "harvest":  # a list of numbers is one harvest
            return (
                isinstance(value, Sequence)
                and not isinstance(value, str)
                and not any(isinstance(item, Real) for item in value)
            )
        return super()._is_axis(name, value)
