"""Users' own objects: taking one from a Python file, and naming it when it goes wrong."""

import runpy
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .errors import InputError, suggest


def name_of(thing: Any) -> str:
    """A user's object, as output and messages show it."""
    names = thing, getattr(thing, "name", None), getattr(getattr(thing, "func", thing), "__name__", None)
    return next((name for name in names if isinstance(name, str)), type(thing).__name__)


def is_reference(text: str) -> bool:
    """Whether this has the form FILE.py:NAME."""
    return text.rpartition(":")[0].endswith(".py")


def read_source(setting: str, reference: str) -> bytes:
    try:
        return Path(reference.rpartition(":")[0]).read_bytes()
    except OSError as error:
        raise InputError(
            f"{setting} is {reference!r}, but the file cannot be read: {error.strerror}."
        ) from None


def load_object(setting: str, reference: str) -> Any:
    """Run FILE.py, and take NAME from it."""
    read_source(setting, reference)
    file, _, name = reference.rpartition(":")
    found = call(
        f"{setting} is {reference!r}, but running it", runpy.run_path, file, None, f"linksim_{setting}"
    )
    if found.get(name) is None:
        raise InputError(f"{setting} is {reference!r}, but {file} defines no {name!r}.{suggest(name, found)}")
    return found[name]


def call(role: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """What a user's function raises becomes one message, with the place where it arose."""
    try:
        return function(*arguments)
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        where = (
            "" if isinstance(error, SyntaxError) else f" at {Path(place.filename).name}, line {place.lineno}"
        )
        raise InputError(f"{role} raised {type(error).__name__}{where}: {error}.") from error
