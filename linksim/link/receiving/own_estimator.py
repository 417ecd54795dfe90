"""A user's own estimator, held to what the receiver needs of it."""

import inspect
import math
from functools import partial
from typing import Any

import numpy as np

from ...base.errors import InputError
from ...base.user_files import call, name_of
from ...codes.protocols import Reals
from ...ladders.ladder import Ladder
from ..user_code import MOST_POWER
from .estimators import TRUE_NOISE, Assumptions, Estimator

_NOISE = "noise_variance"


def _further_parameters(estimator: Any) -> list[inspect.Parameter]:
    """Those after y, the pilots and the ladder that can be given by name."""
    try:
        parameters = list(inspect.signature(estimator).parameters.values())[3:]
    except (TypeError, ValueError):  # a compiled function may have no signature
        return []
    return [one for one in parameters if one.kind in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY)]


def boost_parameter(estimator: Any) -> inspect.Parameter | None:
    """The one that is named after the boost, or else one that has no default and no other meaning."""
    parameters = _further_parameters(estimator)
    named = [one for one in parameters if one.name in ("boost", "boost_db", "pilot_boost", "pilot_boost_db")]
    required = [one for one in parameters if one.default is one.empty and one.name != _NOISE]
    return next(iter(named + required), None)


def checked_estimator(estimator: Any, data_power: float) -> Estimator:
    """The user's function estimates gQ, and the data symbols are received at `data_power` times that.

    A further parameter that has a default keeps it while there is no boost, or the noise is known.
    """
    role, boost = f"the estimator {name_of(estimator)}", boost_parameter(estimator)
    noise = next((one for one in _further_parameters(estimator) if one.name == _NOISE), None)

    def checked(y: Reals, pilots: Reals, ladder: Ladder, assumed: Assumptions) -> Reals:
        further: dict[str, Any] = {}
        if boost and (assumed.boost != 1 or boost.default is boost.empty):
            further[boost.name] = (
                10 * math.log10(assumed.boost) if boost.name.endswith("_db") else assumed.boost
            )
        if noise and (assumed.noise is not TRUE_NOISE or noise.default is noise.empty):
            further[noise.name] = assumed.noise.of_rows(np.arange(len(y)))
        function = partial(estimator, **further) if further else estimator
        estimate = np.array(call(role, function, _read_only(y), _read_only(pilots), ladder))
        if estimate.shape != (len(y),) or estimate.dtype.kind not in "fiu":
            raise InputError(
                f"{role} returned {estimate.dtype} of shape {estimate.shape}, but must return a number for "
                f"each of the {len(y)} rows of y."
            )
        if not (fine := abs(estimate) <= MOST_POWER).all():
            raise InputError(
                f"{role} returned {estimate[~fine][0]}, but an estimate is within ±{MOST_POWER:g}."
            )
        return estimate.astype(np.float64) * data_power

    return checked


def _read_only(values: Reals) -> Reals:
    view = values.view()
    view.flags.writeable = False
    return view
