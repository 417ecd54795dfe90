"""The code families, by the names that users give."""

from importlib import import_module
from typing import Any

from .codes.base import Family
from .errors import InputError, suggest

IDEAL = "ideal"  # the paper's own model. It has no codes, and sends no symbols
GAUSSIAN = "gaussian"
CODEBOOKS = ("shell", "iid", "causal")

# The module in `codes` and the class of each. A module is imported only when its family is used.
FAMILIES = {
    "ldpc": ("ldpc", "LdpcFamily"),
    "shaped": ("shaped", "ShapedFamily"),
    GAUSSIAN: ("gaussian", "GaussianFamily"),
}
FAMILY_ACCEPTS = f"one of {', '.join([IDEAL, *FAMILIES])}"


def check_family(value: Any) -> Any:
    """The `family` setting as it is kept, if it can name a family."""
    if not isinstance(value, str) or value not in (IDEAL, *FAMILIES):
        raise InputError(
            f"family is {value!r}, but must be {FAMILY_ACCEPTS}.{suggest(value, [IDEAL, *FAMILIES])}"
        )
    return value


def open_family(value: Any, codebook: str = "shell") -> Family:
    module, name = FAMILIES[value]
    make = getattr(import_module(f".codes.{module}", __package__), name)
    family: Family = make(codebook) if value == GAUSSIAN else make()
    return family


def describe_family(value: Any) -> str:
    """The `family` setting in words, for output."""
    return value if isinstance(value, str) else str(value.name)
