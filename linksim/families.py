"""The code families, by the names that users give."""

from collections.abc import Callable

from .codes.base import Family
from .codes.ldpc import LdpcFamily

IDEAL = "ideal"  # the paper's own model. It has no codes, and sends no symbols

FAMILIES: dict[str, Callable[[], Family]] = {"ldpc": LdpcFamily}
