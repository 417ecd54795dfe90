"""Users' own policies and estimators: loading them, and naming them when they go wrong."""

import copy
import runpy
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .codes.base import Reals
from .errors import InputError, suggest
from .estimators import Estimator
from .ladders import Ladder
from .policies import Policy, State

_MOST_POWER = 1e18  # the demapper's float32 holds its square


def name_of(thing: Any) -> str:
    """A user's object, as output and messages show it."""
    names = thing, getattr(thing, "name", None), getattr(getattr(thing, "func", thing), "__name__", None)
    return next((name for name in names if isinstance(name, str)), type(thing).__name__)


def is_reference(text: str) -> bool:
    """Whether this has the form FILE.py:NAME."""
    return text.rpartition(":")[0].endswith(".py")


def load_policy(reference: str) -> Any:
    """Run FILE.py, and take NAME from it."""
    file, _, name = reference.rpartition(":")
    if not Path(file).is_file():
        raise InputError(f"policy is {reference!r}, but there is no file {file}.")
    try:
        found = runpy.run_path(file, run_name="linksim_policy")
    except Exception as error:
        raise InputError(
            f"policy is {reference!r}, but running the file raised {_explain(error)}."
        ) from error
    if not callable(found.get(name)):
        functions = [key for key, value in found.items() if callable(value)]
        raise InputError(
            f"policy is {reference!r}, but {file} has no function {name!r}.{suggest(name, functions)}"
        )
    return found[name]


def _explain(error: Exception) -> str:
    place = traceback.extract_tb(error.__traceback__)[-1]
    where = "" if isinstance(error, SyntaxError) else f" at {Path(place.filename).name}, line {place.lineno}"
    return f"{type(error).__name__}{where}: {error}"


def _call(role: str, function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except Exception as error:
        raise InputError(f"{role} raised {_explain(error)}.") from error


def checked_policy(policy: Any) -> Policy:
    """For one run. An object is copied and a class is made anew, so that no run remembers another."""
    role = f"the policy {name_of(policy)}"
    own = _call(role, policy) if isinstance(policy, type) else _call(role, copy.deepcopy, policy)

    def checked(state: State) -> float:
        power = _call(role, own, state)
        is_number = np.ndim(power) == 0 and np.asarray(power).dtype.kind in "fiu"
        if not (is_number and 0 <= power <= _MOST_POWER):
            raise InputError(
                f"{role} returned {power} in block {state.block}, "
                f"but a power is a number from 0 to {_MOST_POWER:g}."
            )
        return float(power)

    return checked


def checked_estimator(estimator: Any) -> Estimator:
    role = f"the estimator {name_of(estimator)}"

    def checked(y: Reals, pilots: Reals, ladder: Ladder) -> Reals:
        estimate = np.array(_call(role, estimator, _read_only(y), _read_only(pilots), ladder))
        if estimate.shape != (len(y),) or estimate.dtype.kind not in "fiu":
            raise InputError(
                f"{role} returned {estimate.dtype} of shape {estimate.shape}, but must return a number for "
                f"each of the {len(y)} rows of y."
            )
        if not (fine := abs(estimate) <= _MOST_POWER).all():
            raise InputError(
                f"{role} returned {estimate[~fine][0]}, but an estimate is within ±{_MOST_POWER:g}."
            )
        return estimate.astype(np.float64)

    return checked


def _read_only(values: Reals) -> Reals:
    view = values.view()
    view.flags.writeable = False
    return view
