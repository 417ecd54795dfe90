"""The link as a Gymnasium environment. This module needs the extra `gym`."""

from typing import Any

import gymnasium
import numpy as np

from ...base.errors import InputError
from ...base.streams import Streams
from ...codes.protocols import Reals
from ...link.link import Link, Run
from ...link.scenario import Scenario
from ...link.user_code import MOST_POWER
from ...policies.state import State, state_of
from ...results.result import result_of
from ...results.totals import Totals

_USUAL_MOST = 10  # times the mean harvest: the top of the action space, unless the battery holds less


def agent(state: State) -> float:
    """Stands for the policy, in the results of an episode."""
    raise AssertionError("each step gives the power")


class LinkEnvironment(gymnasium.Env[Reals, Reals]):
    """A block for each step, and a run for each episode. See `linksim.environment`."""

    def __init__(self, scenario: Scenario) -> None:
        self._open(scenario.replace(policy=agent))
        prior = self._link.prior
        most = prior.capacity if scenario.storage == "store-first" else prior.capacity + 5 * prior.mean
        top = max(min(most, _USUAL_MOST * prior.mean + prior.charge / prior.symbols), 1e-12)
        self.action_space = gymnasium.spaces.Box(0.0, top, (1,), np.float64)
        least = np.zeros(7)
        least[1] = -np.finfo(float).max if scenario.gate == "off" else 0  # the battery may go into debt
        self.observation_space = gymnasium.spaces.Box(least, np.full(7, 1e300), dtype=np.float64)
        self._run: Run | None = None

    def _open(self, scenario: Scenario) -> None:
        self._link, self._next_run = Link(scenario), 0
        self._link.prepare(progress=True, any_power=True)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Reals, dict[str, Any]]:
        super().reset(seed=seed)
        if unknown := (options or {}).keys() - {"run"}:
            raise InputError(f"there is no option {min(unknown)!r}. There is run.")
        if seed is not None:
            self._link.scenario, self._next_run = self._link.scenario.replace(seed=seed), 0
        index = (options or {}).get("run", self._next_run)
        if not isinstance(index, int | np.integer) or index < 0:
            raise InputError(f"run is {index!r}, but must be a whole number, at least 0.")
        self._run, self._next_run = (
            Run(self._link, [Streams(self._link.scenario.seed, int(index))]),
            index + 1,
        )
        self._state = state_of(self._run.next_states()[0])
        return self._state.observation, {}

    def step(self, action: Reals) -> tuple[Reals, float, bool, bool, dict[str, Any]]:
        if (run := self._run) is None:
            raise InputError("no episode is going on. Call reset first.")
        try:
            power = float(np.asarray(action).item())
        except (TypeError, ValueError):
            power = np.nan
        if not 0 <= power <= MOST_POWER:
            raise InputError(f"the action is {action!r}, but must be one power, from 0 to {MOST_POWER:g}.")
        block = run.advance(1, np.full(1, power)).sent.blocks
        reward = block["delivered_bits"].item() / self._link.scenario.symbols
        if run.done < self._link.blocks:
            self._state = state_of(run.next_states()[0])
            return self._state.observation, reward, False, False, {}
        self._run, totals, last = None, Totals(), self._state
        totals.add(run.tallies()[0])
        last.block, last.battery = last.blocks, block["battery"].item() / self._link.scenario.symbols
        last.harvest = last.available = 0.0  # there is no further block
        return last.observation, reward, True, False, {"result": result_of(self._link, totals, "runs")}

    @property
    def state(self) -> State:
        """All that a policy would see before the next step."""
        return self._state
