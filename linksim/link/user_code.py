"""Users' own policies, held to what the link needs of them."""

import copy
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.user_files import call, name_of
from ..policies.state import Policy, State

MOST_POWER = 1e18  # the demapper's float32 holds its square


def checked_policy(policy: Any) -> Policy:
    """For one run. An object is copied and a class is made anew, so that no run remembers another."""
    role = f"the policy {name_of(policy)}"
    own = call(role, policy) if isinstance(policy, type) else call(role, copy.deepcopy, policy)

    def checked(state: State) -> float:
        power = call(role, own, state)
        if type(power) is float and 0 <= power <= MOST_POWER:
            return power
        if isinstance(power, np.ndarray) and power.shape == (1,):  # an agent's action
            power = power[0]
        is_number = np.ndim(power) == 0 and np.asarray(power).dtype.kind in "fiu"
        if not (is_number and 0 <= power <= MOST_POWER):
            raise InputError(
                f"{role} returned {power} in block {state.block}, "
                f"but a power is a number from 0 to {MOST_POWER:g}."
            )
        return float(power)

    return checked
