"""What linksim raises and warns."""

import warnings
from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A setting or a file cannot be used. The message names it, and what would be accepted."""


class LinksimWarning(UserWarning):
    """The work goes on, but the user should know something."""


def warn(message: str) -> None:
    warnings.warn(message, LinksimWarning, 1)


def suggest(word: object, known: Iterable[str]) -> str:
    """A closing question that offers the nearest known word, or nothing."""
    near = get_close_matches(str(word).lower(), list(known), n=1)
    return f" Did you mean {near[0]}?" if near else ""
