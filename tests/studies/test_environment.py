import numpy as np
import pytest

import linksim
from linksim import InputError, Scenario

pytest.importorskip("gymnasium")
pytestmark = pytest.mark.filterwarnings("ignore::linksim.LinksimWarning")

SCENARIOS = [
    Scenario(blocks=40),
    Scenario(family="ideal", capacity=15, storage="store-first", efficiency=0.9, blocks=40),
    Scenario(family="ldpc", fading="rayleigh", csi="none", harq="incremental", rate=2, blocks=40, seed=3),
]


@pytest.mark.filterwarnings("ignore:.*(symmetric and normalized|not having a spec)")
@pytest.mark.parametrize("scenario", SCENARIOS)
def test_gymnasium_accepts_it(scenario):
    from gymnasium.utils.env_checker import check_env

    check_env(linksim.environment(scenario))


def apa(observation):
    return np.minimum(0.99 * 10, observation[2:3])


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_an_agent_that_is_apa_gets_its_counts_in_steps_and_as_a_policy(scenario):
    environment, goodputs = linksim.environment(scenario), []
    for episode in range(2):
        (observation, _), rewards, ended = environment.reset(), [], False
        while not ended:
            assert observation in environment.observation_space
            observation, reward, ended, _, info = environment.step(apa(observation))
            rewards.append(reward)
        goodputs.append(np.mean(rewards))
        if episode == 0:
            expected = linksim.run(scenario.replace(runs=1)).to_dict()
            assert info["result"].to_dict() == expected | {"policy": "agent"}
    policies = ["apa", lambda state: apa(state.observation)]
    built_in, learned = linksim.run_all(scenario.replace(runs=2, policy=policy) for policy in policies)
    assert built_in.goodput == learned.goodput == pytest.approx(np.mean(goodputs))
    assert learned.differences[0].difference_high == 0


def test_the_observation_holds_no_gain_that_the_transmitter_cannot_know():
    environment = linksim.environment(Scenario(family="ideal", fading="rayleigh", csi="none"))
    assert {environment.reset()[0][3] for _ in range(3)} == {1}


@pytest.mark.parametrize("action", [[np.nan], [-1.0], [1.0, 2.0], "much"])
def test_a_bad_action_is_refused_and_costs_no_block(action):
    environment = linksim.environment(Scenario(family="ideal", blocks=1))
    environment.reset()
    with pytest.raises(InputError, match="must be one power"):
        environment.step(action)
    assert environment.step([0.0])[2]
    with pytest.raises(InputError, match="Call reset"):
        environment.step([0.0])
