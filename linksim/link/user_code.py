"""Users' own policies, held to what the link needs of them."""

import copy
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.user_files import call, name_of
from ..policies.state import Policy, State

MOST_POWER = 1e18  # the demapper's float32 holds its square
_MOST_RATE = 20


def _is_within(value: Any, most: float) -> bool:
    return np.ndim(value) == 0 and np.asarray(value).dtype.kind in "fiu" and bool(0 <= value <= most)


def checked_policy(policy: Any) -> Policy:
    """For one run. An object is copied and a class is made anew, so that no run remembers another."""
    role = f"the policy {name_of(policy)}"
    own = call(role, policy) if isinstance(policy, type) else call(role, copy.deepcopy, policy)

    def checked(state: State) -> tuple[float, float]:
        chosen = call(role, own, state)
        if type(chosen) is float and 0 <= chosen <= MOST_POWER:
            return chosen, 0.0
        is_several = (isinstance(chosen, tuple | list) and len(chosen) == 2) or (
            isinstance(chosen, np.ndarray) and chosen.ndim == 1
        )
        # An agent's action comes as an array.
        power, *rest = chosen if is_several and len(chosen) in (1, 2) else [chosen]
        said = f"{role} returned {chosen} in block {state.block}"
        if not _is_within(power, MOST_POWER):
            raise InputError(f"{said}, but a power is a number from 0 to {MOST_POWER:g}.")
        if not rest or rest[0] is None or not power:
            return float(power), 0.0
        if not (_is_within(rest[0], _MOST_RATE) and rest[0] > 0):
            raise InputError(
                f"{said}, but a rate is a number of bits per symbol above 0, up to {_MOST_RATE}."
            )
        return float(power), float(rest[0])

    return checked
