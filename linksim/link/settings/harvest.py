"""The settings that say what energy arrives."""

import os
import sys
from collections.abc import Sequence
from dataclasses import fields
from datetime import timedelta
from numbers import Real
from typing import Any, Self

import numpy as np
from pydantic import field_validator, model_validator

from ...base.errors import InputError
from ...base.settings import Settings, choice, number, setting, shown, whole
from ...channels.harvest import LAWS
from ...channels.traces.reader import Readings, Request
from ...channels.traces.stamps import ORDERS, Clock, duration
from ...channels.traces.trace import FATES

MAX_BLOCKS = 10_000_000
MAX_POWER = 1e12


class HarvestSettings(Settings):
    harvest: Any = setting(
        "exponential",
        "The energy that arrives",
        f"one of {', '.join(LAWS)}, or a file's path; from Python also a frozen scipy.stats distribution, "
        "an array or a pandas Series",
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
    missing: str = choice("zero", "What a missing reading of a harvest file brings", FATES)
    time: str | int = setting(
        "auto",
        "The time in a harvest file",
        "auto, none for the file's order, or a column, or several with commas between",
        sweeps=False,
    )
    date_order: str = choice("auto", "How a harvest file writes dates such as 01/02/24", ["auto", *ORDERS])
    step: str | None = setting(
        None,
        "Resample a harvest file, and keep its energy. Default: its own step",
        "a duration such as 15min",
    )
    cumulative: bool = setting(False, "A harvest file holds a meter's running total", "true or false")
    where: str | None = setting(
        None,
        "The rows of a harvest file to take",
        "COLUMN=VALUE, or several with commas between",
        sweeps=False,
    )

    @field_validator("harvest")
    @classmethod
    def _known_kind_of_harvest(cls, value: Any) -> Any:
        if isinstance(value, str | os.PathLike):
            return os.fspath(value)
        if isinstance(value, Readings) or (hasattr(value, "rvs") and hasattr(value, "support")):
            return value
        try:
            series = np.array(value, np.float64)
        except TypeError:
            raise ValueError("not numbers") from None
        if series.ndim == 0:
            raise ValueError("not a series")
        series.flags.writeable = False
        clock = _index_clock(value)
        return Readings(series, clock) if clock else series

    @field_validator("step", mode="before")
    @classmethod
    def _a_duration(cls, value: Any) -> Any:
        if isinstance(value, timedelta | np.timedelta64):
            value = f"{value / np.timedelta64(1, 's'):.15g}s"
        if value is not None:
            duration(str(value))
        return value

    @field_validator("where")
    @classmethod
    def _a_condition(cls, value: str | None) -> str | None:
        if value is not None and value.find("=") < 1:
            raise ValueError("no column and value")
        return value

    @model_validator(mode="after")
    def _reading_fits_the_harvest(self) -> Self:
        is_file = isinstance(self.harvest, str) and self.harvest not in LAWS
        has_times = is_file or isinstance(self.harvest, Readings)
        has_values = has_times or isinstance(self.harvest, np.ndarray)
        file, timed = "a harvest file", "a harvest file, or a pandas Series with times as its index"
        for name, given, possible, needs in (
            ("where", self.where is not None, is_file, file),
            ("date_order", self.date_order != "auto", is_file, file),
            ("time", self.time not in ("auto", "none"), is_file, file),
            ("time", self.time == "none", has_times, timed),
            ("step", self.step is not None, has_times, timed),
            ("cumulative", self.cumulative, has_values, f"{file} or an array"),
            ("missing", self.missing == "hold", has_values, f"{file} or an array"),
            ("step", self.step is not None, self.time != "none", "a time other than 'none'"),
            ("date_order", self.date_order != "auto", self.time != "none", "a time other than 'none'"),
        ):
            if given and not possible:
                raise InputError(f"{name} is {shown(getattr(self, name))}, which needs {needs}.")
        return self

    @property
    def reading(self) -> dict[str, Any]:
        """The settings that say how a harvest file is read."""
        return {field.name: getattr(self, field.name) for field in fields(Request)}

    @classmethod
    def _is_axis(cls, name: str, value: Any) -> bool:
        if name == "harvest":  # a list of numbers is one harvest
            return (
                isinstance(value, Sequence)
                and not isinstance(value, str)
                and not any(isinstance(item, Real) for item in value)
            )
        return super()._is_axis(name, value)


def _index_clock(value: Any) -> Clock | None:
    """The times of a pandas Series. Whoever has one has imported pandas."""
    if not (pandas := sys.modules.get("pandas")) or not isinstance(value, pandas.Series) or value.empty:
        return None
    index = value.index.to_timestamp() if isinstance(value.index, pandas.PeriodIndex) else value.index
    if index.inferred_type in ("datetime", "date"):
        index = pandas.to_datetime(index, utc=getattr(index[0], "tzinfo", None) is not None)
    if isinstance(index, pandas.TimedeltaIndex):
        return Clock(index.to_numpy() / np.timedelta64(1, "s"))
    if not isinstance(index, pandas.DatetimeIndex):
        return None
    moments = (index if index.tz is None else index.tz_convert(None)).to_numpy()
    seconds = (moments - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    return Clock(seconds, dated=True, zoned=index.tz is not None)
