"""The settings that say how the channel fades, and the fading that they give."""

import os
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import field_validator, model_validator

from ...base.errors import InputError, suggest
from ...base.settings import Conditions, Settings, number, setting
from ...channels.fading import FADING_LAWS, Fading, FadingLaw, GainSeries
from ...channels.traces.reader import read_trace

NONE = "none"
FADINGS = (NONE, *FADING_LAWS)


class FadingSettings(Settings):
    fading: Any = setting(
        NONE,
        "How the power gain g varies from block to block",
        f"one of {', '.join(FADINGS)}, or a file of gains; from Python also an array",
    )
    rician_k: float | None = number(None, "Of rician fading: the direct power over the scattered", 0, 1e4)
    nakagami_m: float | None = number(None, "The shape of nakagami fading", 0.5, 1e4)
    fading_column: str | int | None = setting(
        None, "The column of a file of gains", "a name, or a position from 1", sweeps=False
    )

    applies_when: ClassVar[Conditions] = {
        "rician_k": ("fading", "rician", lambda fading: fading == "rician"),
        "nakagami_m": ("fading", "nakagami", lambda fading: fading == "nakagami"),
        "fading_column": ("fading", "a file", lambda fading: fading not in (*FADINGS, None)),
    }

    @field_validator("fading")
    @classmethod
    def _known_kind_of_fading(cls, value: Any) -> Any:
        if isinstance(value, str | os.PathLike):
            if (text := os.fspath(value)) not in FADINGS and not os.path.lexists(text):
                raise InputError(
                    f"fading is {text!r}, but must be one of {', '.join(FADINGS)}, or a file that exists."
                    + suggest(text, FADINGS)
                )
            return text
        try:
            gains = np.array(value, np.float64)
        except TypeError:
            raise ValueError("not numbers") from None
        gains.flags.writeable = False
        return gains

    @model_validator(mode="after")
    def _has_its_shape(self) -> Self:
        for law, name in (("rician", "rician_k"), ("nakagami", "nakagami_m")):
            if self.fading_name == law and getattr(self, name) is None:
                raise InputError(f"fading is {law!r}, which needs {name} too.")
        return self

    @classmethod
    def _is_axis(cls, name: str, value: Any) -> bool:
        if name == "fading":  # a list of numbers is one series of gains
            return isinstance(value, list | tuple) and not any(isinstance(item, Real) for item in value)
        return super()._is_axis(name, value)

    @property
    def fading_name(self) -> str:
        """For output."""
        return self.fading if isinstance(self.fading, str) else f"a series of {self.fading.size:,} gains"

    @property
    def fades(self) -> bool:
        return self.fading_name != NONE

    def open_fading(self, correlation: float = 0.0) -> Fading | None:
        if not self.fades:
            return None
        if self.fading_name in FADING_LAWS:
            return FadingLaw(self.fading, self.rician_k or self.nakagami_m or 0.0, correlation)
        try:
            return GainSeries(self._file_gains() if isinstance(self.fading, str) else self.fading)
        except ValueError as error:
            raise InputError(f"fading is {self.fading_name}, but {str(error).rstrip('.')}.") from None

    def _file_gains(self) -> Any:
        trace = read_trace(self.fading, self.fading_column, time="none")
        if trace.negative:
            raise ValueError(f"{trace.negative:,} of its gains are negative. They must be linear, not in dB")
        if trace.missing:
            raise ValueError(f"{trace.missing:,} of its gains are missing, and each block needs one")
        return trace.values
