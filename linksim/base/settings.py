"""Settings that are defined once, and from which flags, checks and messages all follow."""

import itertools
import math
import os
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, ClassVar, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from .errors import InputError, suggest
from .typed import expanded, known_name, without_unit

MAX_POINTS = 100_000

Conditions = Mapping[str, tuple[str, str, Callable[[str | None], bool]]]


def setting(default: Any, meaning: str, accepts: str, **rules: Any) -> Any:
    """A field. `sweeps=False` keeps a list or a comma in its value whole."""
    extra = {"accepts": accepts, "sweeps": rules.pop("sweeps", True), "names": rules.pop("names", None)}
    return Field(default, description=meaning, json_schema_extra=extra, **rules)


def whole(default: int | None, meaning: str, least: int, most: int) -> Any:
    return setting(default, meaning, f"a whole number from {least:,} to {most:,}", ge=least, le=most)


def number(default: float | None, meaning: str, least: float, most: float) -> Any:
    return setting(default, meaning, f"a number from {least:g} to {most:g}", ge=least, le=most)


def choice(default: str, meaning: str, names: Collection[str], otherwise: str = "") -> Any:
    """One of some names. `otherwise` describes the objects that Python may pass instead."""
    accepts = f"one of {', '.join(names)}" + (f", or {otherwise}" if otherwise else "")
    return setting(default, meaning, accepts, names=list(names))


def like(model: type[BaseModel], name: str, default: Any = None) -> Any:
    """A setting that another class defines, perhaps with another default."""
    field = model.model_fields[name]
    rules = {
        rule: getattr(item, rule) for item in field.metadata for rule in ("ge", "le") if hasattr(item, rule)
    }
    default = field.default if default is None else default
    return Field(default, description=field.description, json_schema_extra=field.json_schema_extra, **rules)


def shown(value: Any) -> str:
    """A value as a message quotes it."""
    text = repr(value) if isinstance(value, str) else " ".join(str(value).split())
    return text if len(text) <= 200 else f"{text[:197]}..."


class Settings(BaseModel):
    """Frozen and checked. Whatever is wrong raises one `InputError`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True)

    # Settings that serve only some values of another: its name, those values in words, and a test for them,
    # which gets None for a value that is no name. A subclass adds to those of its bases.
    applies_when: ClassVar[Conditions] = {}

    def __init__(self, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as failure:
            raise InputError(self._explain(failure, values)) from None

    @classmethod
    def about(cls, name: str) -> dict[str, Any]:
        """A setting's `accepts`, `sweeps` and `names`."""
        return dict(cls.model_fields[name].json_schema_extra)  # type: ignore[arg-type]

    @classmethod
    def _explain(cls, failure: ValidationError, values: Mapping[str, Any]) -> str:
        error = failure.errors()[0]
        if isinstance(cause := error.get("ctx", {}).get("error"), InputError):
            return str(cause)
        name = str(error["loc"][0])
        if name not in cls.model_fields:
            known = cls.model_fields
            return f"there is no setting {name!r}.{suggest(name, known) or ' There are ' + ', '.join(known)}"
        about = cls.about(name)
        hint = suggest(values[name], about["names"] or ())
        return f"{name} is {shown(values[name])}, but must be {about['accepts']}.{hint}"

    @field_validator("*", mode="before")
    @classmethod
    def _read(cls, value: Any, info: ValidationInfo) -> Any:
        field = cls.model_fields[str(info.field_name)]
        names = cls.about(str(info.field_name))["names"]
        if isinstance(value, bool) and field.annotation is not bool:
            raise ValueError("pydantic would take it for 0 or 1")
        if isinstance(value, str):
            name = str(info.field_name)
            value = without_unit(name, known_name(value, cls.about(name)["accepts"]))
        if names is not None and isinstance(value, str) and value not in names:
            raise ValueError("an unknown name")
        if isinstance(value, str) and field.annotation in (int, int | None) and "e" in value.lower():
            return float(value)  # 1e5 blocks
        return value

    @classmethod
    def unused(cls, values: Mapping[str, Any]) -> dict[str, str]:
        """The settings that would do nothing beside these values, each with what it needs."""
        idle = {}
        for base in cls.__mro__:
            for name, (other, words, test) in vars(base).get("serves", {}).items():
                value = values.get(other, cls.model_fields[other].default)
                value = os.fspath(value) if isinstance(value, os.PathLike) else value
                if not test(
                    known_name(value, cls.about(other)["accepts"]) if isinstance(value, str) else None
                ):
                    idle[name] = f"{other} to be {words}"
        return idle

    @model_validator(mode="after")
    def _none_is_ignored(self) -> Self:
        for name, need in self.unused(vars(self)).items():
            if (value := getattr(self, name)) != type(self).model_fields[name].default:
                raise InputError(f"{name} is {shown(value)}, which needs {need}.")
        return self

    def replace(self, **changes: Any) -> Self:
        """A copy with some settings changed, and checked again."""
        return type(self)(**{name: getattr(self, name) for name in self.model_fields_set} | changes)

    @classmethod
    def sweep(cls, **values: Any) -> list[Self]:
        """One point for each combination of the settings that are given as lists. The last varies fastest."""
        axes = {name: list(value) if cls._is_axis(name, value) else [value] for name, value in values.items()}
        for name, axis in axes.items():
            if name in cls.model_fields and cls.about(name)["accepts"].startswith(("a number", "a whole")):
                axis[:] = [one for item in axis for one in expanded(name, item, MAX_POINTS)]
            if not axis:
                raise InputError(f"{name} is an empty list, but needs at least one value.")
        if (points := math.prod(map(len, axes.values()))) > MAX_POINTS:
            raise InputError(f"the sweep has {points:,} points, but may have at most {MAX_POINTS:,}.")
        given = [dict(zip(axes, point, strict=True)) for point in itertools.product(*axes.values())]
        idle = [cls.unused(point).keys() for point in given]
        # A setting that serves some of the points is left out of the others, which it does not multiply.
        useless = set(axes).intersection(*idle)
        return [
            cls(**{name: value for name, value in point.items() if name in useless or name not in unused})
            for point, unused in zip(given, idle, strict=True)
            if all(point[name] is axes[name][0] for name in unused & point.keys() - useless)
        ]

    @classmethod
    def _is_axis(cls, name: str, value: Any) -> bool:
        return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
