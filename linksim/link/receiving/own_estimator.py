"""A user's own estimator, held to what the receiver needs of it."""

from typing import Any

import numpy as np

from ...base.errors import InputError
from ...base.user_files import call, name_of
from ...codes.protocols import Reals
from ...ladders.ladder import Ladder
from ..user_code import MOST_POWER
from .estimators import Estimator


def checked_estimator(estimator: Any) -> Estimator:
    role = f"the estimator {name_of(estimator)}"

    def checked(y: Reals, pilots: Reals, ladder: Ladder) -> Reals:
        estimate = np.array(call(role, estimator, _read_only(y), _read_only(pilots), ladder))
        if estimate.shape != (len(y),) or estimate.dtype.kind not in "fiu":
            raise InputError(
                f"{role} returned {estimate.dtype} of shape {estimate.shape}, but must return a number for "
                f"each of the {len(y)} rows of y."
            )
        if not (fine := abs(estimate) <= MOST_POWER).all():
            raise InputError(
                f"{role} returned {estimate[~fine][0]}, but an estimate is within ±{MOST_POWER:g}."
            )
        return estimate.astype(np.float64)

    return checked


def _read_only(values: Reals) -> Reals:
    view = values.view()
    view.flags.writeable = False
    return view
