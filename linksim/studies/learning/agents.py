"""The way in for learned policies, which works without Gymnasium until it is called."""

from importlib.util import find_spec
from typing import Any

from ...base.errors import InputError
from ...link.scenario import Scenario


def environment(scenario: Scenario) -> Any:
    """A Gymnasium environment over this scenario's link, with the agent in the place of its policy.

    A step is a block. The action is Q, as an array of one number, and the reward is the delivered bits
    over n. The observation is `State.observation`, so `lambda state: act(state.observation)` runs a trained
    agent as a policy. Episodes are the scenario's runs in turn. `reset` takes another `seed`, or
    `options={"run": 7}`. The last step's `info["result"]` is the run's `Result`.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(f"a Scenario is needed, not a {type(scenario).__name__}.")
    if find_spec("gymnasium") is None:
        raise InputError("environment needs Gymnasium. In linksim's folder, run: pip install '.[gym]'")
    from .gym_environment import LinkEnvironment

    return LinkEnvironment(scenario)
