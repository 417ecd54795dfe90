"""When a setting applies, and which settings cannot work together."""

import string
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from .typed import shown


@dataclass(frozen=True)
class Condition:
    """When a setting applies. `holds` gets all the settings, and `needs` says the same in words.

    `holds` may see values that are not yet checked, so it compares names with `is_named`. If it reads a
    setting that is conditional itself, it includes that condition.

    Where it does not hold, a sweep drops the setting from that point, and any value but the default is
    refused. `refusal` may word that, in the manner of a `Conflict` and with {name} and {value}. A setting
    that `only_warns` is never dropped or refused, since releases accepted it.
    """

    needs: str
    holds: Callable[[Any], object]
    only_warns: bool = False
    refusal: str = ""


class Conflict(NamedTuple):
    """Settings that cannot work together. In the `message`, {s.NAME} stands for an attribute of them."""

    arises: Callable[[Any], object]
    message: str


class _Wording(string.Formatter):
    """In a message, {s.NAME!r} quotes a name and {s.NAME!s} does not. Both show an object by its name."""

    def convert_field(self, value: Any, conversion: str | None) -> Any:
        named = getattr(value, "name", value)
        return shown(named) if conversion == "r" else str(named) if conversion else value


def worded(message: str, settings: object, **more: object) -> str:
    """Fill in the message of a `Conflict`, or the refusal of a `Condition`."""
    return _Wording().format(message, s=settings, **more)


def is_named(value: Any, *names: str) -> bool:
    """Whether a value, which may also be an array or an object, is one of these names."""
    return isinstance(value, str) and value in names


def one_of(other: str, *names: str, **rules: Any) -> Condition:
    """The condition that another setting is one of these names."""
    words = names[0] if len(names) == 1 else f"one of {', '.join(names)}"
    return Condition(f"{other} to be {words}", lambda s: is_named(getattr(s, other), *names), **rules)


def other_than(other: str, name: str, **rules: Any) -> Condition:
    """The condition that another setting is anything but this name."""
    return Condition(
        f"{other} to be other than {name}", lambda s: not is_named(getattr(s, other), name), **rules
    )
