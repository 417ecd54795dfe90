import copy
import multiprocessing
import threading
import warnings

import numpy as np
import pytest

import linksim
from linksim import InputError, LinksimWarning, Scenario

gymnasium = pytest.importorskip("gymnasium")
pytestmark = pytest.mark.filterwarnings("ignore::linksim.LinksimWarning")

IDEAL = Scenario(family="ideal", blocks=20, runs=2)
SCENARIOS = [
    Scenario(blocks=40),
    Scenario(family="ideal", capacity=15, storage="store-first", efficiency=0.9, blocks=40),
    Scenario(family="ldpc", fading="rayleigh", csi="none", harq="incremental", rate=2, blocks=40, seed=3),
    Scenario(family="ideal", fading="rayleigh", csi="none", harq="arq", load=0.8, deadline=3, blocks=40),
]


@pytest.mark.filterwarnings("ignore:.*symmetric and normalized")
@pytest.mark.parametrize("scaled", [False, True])
@pytest.mark.parametrize("scenario", SCENARIOS)
def test_gymnasium_accepts_it(scenario, scaled):
    from gymnasium.utils.env_checker import check_env

    check_env(linksim.environment(scenario, scaled=scaled))


def apa(observation):
    return np.minimum(0.99 * 10, observation[2:3])


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_an_agent_that_is_apa_gets_its_counts_in_steps_and_as_a_policy(scenario):
    environment, goodputs = linksim.environment(scenario), []
    for episode in range(2):
        (observation, _), rewards, ended = environment.reset(), [], False
        while not ended:
            assert observation in environment.observation_space
            assert np.array_equal(observation, environment.state.observation)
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


@pytest.mark.parametrize(
    ("options", "words"),
    [({"copies": 0}, "copies is 0"), ({"copies": True}, "copies is True"), ({"scaled": 3}, "scaled is 3")],
)
def test_a_bad_option_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        linksim.environment(IDEAL, **options)


def test_an_ignored_setting_gets_a_warning():
    with pytest.warns(LinksimWarning, match="pilots is ignored"):
        linksim.environment(Scenario(family="ideal", pilots=8))


def test_gymnasium_makes_it_from_a_spec():
    spec = gymnasium.envs.registration.EnvSpec("Link-v0", linksim.environment, kwargs={"scenario": IDEAL})
    scaled = linksim.environment(IDEAL, scaled=True)
    for known, model in ((spec, linksim.environment(IDEAL)), (scaled.spec, scaled)):
        made = gymnasium.make(known, render_mode=None)
        assert np.array_equal(made.reset(seed=2)[0], model.reset(seed=2)[0])
    with pytest.raises(TypeError, match="must be None"):  # on which Stable-Baselines3 tries again without
        gymnasium.make(spec, render_mode="rgb_array")


def test_a_scaled_action_spans_all_that_is_available():
    environment = linksim.environment(IDEAL, scaled=True)
    environment.reset()
    for action, share in [(-1, 0), (0, 0.5), (-0.5, 0.25), (1, 1)]:
        available = environment.state.available
        assert environment.step([action])[1] == pytest.approx(np.log2(1 + share * available) / 2)
    available = environment.state.available
    with pytest.warns(LinksimWarning, match="nearer end"):
        assert environment.step([3])[1] == pytest.approx(np.log2(1 + available) / 2)
    with pytest.raises(InputError, match="from -1 to 1"):
        environment.step([np.nan])


@pytest.mark.parametrize("capacity", [None, 20])
def test_scaled_observations_are_of_order_1_at_any_mean(capacity):
    def observations(mean):
        battery = {"capacity": capacity * mean} if capacity else {}
        scenario = Scenario(family="ideal", fading="rayleigh", mean=mean, **battery)
        environment = linksim.environment(scenario, scaled=True)
        return np.array([environment.reset()[0], *(environment.step([-0.99])[0] for _ in range(500))])

    weak, strong = observations(1e-3), observations(1e5)
    assert weak == pytest.approx(strong, rel=1e-5)
    assert weak.max() < 4 and (weak[:, :4].mean(axis=0) > 0.5).all()


def cautious(observation):
    return np.tanh(observation[2:3] - observation[6] - 1)


class Model:
    """Like a recurrent model of Stable-Baselines3, of which only the network can be sent to a worker."""

    class Network:
        def predict(self, observation, state=None, deterministic=False):
            assert deterministic
            calls = (state or 0) + 1
            return cautious(observation) * (calls % 2), calls

    def __init__(self):
        self.policy, self.lock = self.Network(), threading.Lock()

    def predict(self, observation, **options):
        return self.policy.predict(observation, **options)


@pytest.mark.parametrize(("make", "workers"), [(lambda: cautious, 1), (Model, 2)])
def test_a_trained_agent_does_as_a_policy_what_it_does_in_steps(make, workers):
    scenario = Scenario(family="ideal", fading="rayleigh", mean=1, capacity=20, blocks=30, runs=3)
    environment, agent, rewards = linksim.environment(scenario, scaled=True), make(), []
    for _ in range(3):
        observation = environment.reset()[0]
        for step in range(30):
            is_idle = make is Model and step % 2
            observation, reward, *_ = environment.step(cautious(observation) * (not is_idle))
            rewards.append(reward)
    result = linksim.run(scenario.replace(policy=environment.policy(agent)), workers=workers)
    assert result.goodput == pytest.approx(np.mean(rewards), rel=1e-12)
    assert result.settings["policy"] == ("Model" if make is Model else "cautious")


def test_an_agent_sees_a_queue_only_if_it_was_trained_with_one():
    loaded, seen = IDEAL.replace(load=0.1, deadline=2), []

    def watching(observation):
        seen.append(observation)
        return 0

    for trained_on, entries in ((IDEAL, 7), (loaded, 9)):
        policy = linksim.environment(trained_on, scaled=True).policy(watching)
        linksim.run(loaded.replace(policy=policy), workers=1)
        assert len(seen[-1]) == entries
    assert 0.5 < np.array(seen[-40:])[:, 7:].max() < 1
    with pytest.raises(InputError, match="trained with a load"):
        linksim.run(IDEAL.replace(policy=policy))


def test_two_agents_are_two_points_of_a_folder(tmp_path):
    environment = linksim.environment(IDEAL)
    agents = [environment.policy(lambda seen, share=share: seen[2:3] * share) for share in (0.5, 1)]
    half, whole = (linksim.run(IDEAL.replace(policy=one), out=tmp_path, plots=False) for one in agents)
    assert half.goodput != whole.goodput == linksim.run(IDEAL.replace(policy="naive")).goodput
    with pytest.raises(InputError, match="the agent is 3"):
        environment.policy(3)


def repeat_warnings(*resets):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for reset in resets:
            reset()
    return sum("repeats the episodes" in str(one.message) for one in caught)


def test_unseeded_environments_that_repeat_each_other_get_one_warning():
    scenario = IDEAL.replace(mean=1.25)
    first, second, seeded = (linksim.environment(scenario) for _ in range(3))
    others = [linksim.environment(scenario.replace(**change)) for change in ({"seed": 1}, {"mean": 1.5})]
    assert repeat_warnings(first.reset, first.reset, *(other.reset for other in others)) == 0
    twin = copy.deepcopy(first)
    assert repeat_warnings(first.reset, twin.reset, lambda: seeded.reset(seed=0), seeded.reset) == 0
    assert repeat_warnings(second.reset, second.reset) == 1
    for environment in (first, second, seeded, twin):
        environment.close()
    assert repeat_warnings(linksim.environment(scenario).reset) == 0


def test_gymnasiums_own_vectors_get_the_warning_unless_they_are_seeded(monkeypatch):
    def vector():
        return gymnasium.vector.SyncVectorEnv([lambda: linksim.environment(IDEAL.replace(mean=1.75))] * 2)

    assert repeat_warnings(lambda: vector().reset(seed=1)) == 0
    assert repeat_warnings(lambda: vector().reset()) == 1
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)  # as in an AsyncVectorEnv
    assert repeat_warnings(linksim.environment(IDEAL.replace(mean=2.25)).reset) == 1
    assert repeat_warnings(linksim.environment(IDEAL.replace(mean=2.25, seed=4)).reset) == 0
