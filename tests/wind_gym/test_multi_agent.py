import copy
import json
import pickle

import numpy as np
import pytest
from gymnasium.error import ResetNeeded

from baselines import evaluate
from wind_gym import FarmEnv, multi_agent_env, parallel_env

checks = pytest.importorskip("pettingzoo.test")


@pytest.mark.filterwarnings("ignore:The reset options")
@pytest.mark.parametrize("reward", ["own", "shared"])
@pytest.mark.parametrize("name", ["additive", "grid-uncertain", "random-layouts"])
def test_pettingzoos_own_checks(name, reward):
    checks.api_test(multi_agent_env(name, reward=reward), num_cycles=5)
    checks.seed_test(lambda: multi_agent_env(name, reward=reward), num_cycles=5)


@pytest.mark.parametrize("reward", ["own", "shared"])
@pytest.mark.parametrize("name", ["additive", "grid"])
def test_an_episode_is_the_single_environments(name, reward):
    env, single = multi_agent_env(name, reward=reward), FarmEnv(name)
    env.reset(seed=3)
    expected, _ = single.reset(seed=3)
    paid, earned = dict.fromkeys(env.agents, 0.0), {}
    for agent in env.agent_iter():
        observation, since, ended, *_ = env.last()
        paid[agent] += since
        if not ended:
            assert np.array_equal(observation, expected)
            expected, earned[agent], _, _, info = single.step([-0.3])
            assert agent == f"turbine_{info['turbine']}"
        env.step(None if ended else [-0.3])
    total = sum(earned.values())
    assert paid == pytest.approx(earned if reward == "own" else dict.fromkeys(earned, total))


@pytest.mark.parametrize("name", ["additive", "grid"])
def test_the_state_has_what_each_turbine_saw_and_did(name):
    env, expected = multi_agent_env(name), {}
    for seed in range(2):
        env.reset(seed=seed)
        assert not env.state().reshape(env.max_num_agents, -1)[:, -1].any()
        for action in np.linspace(-0.9, 1.5, env.max_num_agents):
            expected[env.agent_selection] = [*env.last()[0], min(action, 1), 1]
            env.step([action])
            assert env.state() in env.state_space
        assert env.state() == pytest.approx(np.ravel([expected[each] for each in env.agents]))


def test_infos_have_the_turbines_names_and_the_agents_keep_their_ids():
    env = multi_agent_env("grid", layout=[[0, 0], [400, 0]], turbine_names=["West", "East"])
    env.reset(seed=0, options={"direction": 90})
    for _ in range(3):
        names = {agent: info["name"] for agent, info in env.infos.items()}
        assert names == {"turbine_0": "West", "turbine_1": "East"}
        env.step(None if env.last()[2] else [0.0])


def test_an_episode_may_start_down_the_row():
    env = multi_agent_env("additive", n_turbines=4)
    env.reset(seed=0, options={"turbine": 2})
    assert (env.agents, env.agent_selection) == (["turbine_2", "turbine_3"], "turbine_2")


@pytest.mark.parametrize("make", [multi_agent_env, parallel_env])
def test_a_name_can_be_read_as_from_any_dict(make):
    env = make("grid", layout=[[0, 0], [400, 0]], turbine_names=["West", "East"])
    first = env.reset(seed=0)
    info = (env.infos if first is None else first[1])["turbine_1"]
    copies = {**info}, dict(info.items()), copy.deepcopy(info), pickle.loads(pickle.dumps(info))
    for each in (info, *copies, json.loads(json.dumps(info))):
        assert (each["name"], each) == ("East", info)


@pytest.mark.parametrize("name", ["additive", "grid"])
def test_an_info_has_all_its_keys_before_the_agents_turn(name):
    env = multi_agent_env(name)
    env.reset(seed=0)
    early = dict(env.infos)
    for _ in env.possible_agents:
        env.step([0.0])
    for agent, info in early.items():
        assert (info.keys(), info["power_watts"]) == (env.infos[agent].keys(), 0)
        assert agent == f"turbine_{info['turbine']}"


ROW = {"layout": [[0, 0], [400, 0], [800, 0]]}
EVERY_KIND = {"additive": {}, "grid": ROW, "grid-dynamic": ROW | {"episode_steps": 3}}


@pytest.mark.parametrize("name", EVERY_KIND)
def test_a_mistake_is_named_on_its_own_turn_and_play_goes_on(name):
    with pytest.raises(ValueError, match="shared"):
        multi_agent_env(name, reward="team")
    env, twin = (multi_agent_env(name, **EVERY_KIND[name]) for _ in range(2))
    with pytest.raises(ResetNeeded):
        env.step([0.0])
    with pytest.warns(UserWarning, match="sped"):
        env.reset(seed=0, options={"sped": 8})
    twin.reset(seed=0)
    reused = np.zeros(1)
    for agent in env.agent_iter():
        env.last()[0][:] = 9  # the caller's own
        np.testing.assert_equal(env.last(), twin.last())
        if any(env.last()[2:4]):
            action, mistakes = None, [(reused, f"{agent} is terminated or truncated")]
        else:
            reused += 0.1
            action, mistakes = reused, [(None, f"{agent} has not ended"), ([np.nan], "NaN")]
            mistakes += [([0, 0], "shape"), ("left", "a number")]
        for mistake, message in mistakes:
            with pytest.raises(ValueError, match=message):
                env.step(mistake)
        env.step(action)
        twin.step(copy.copy(action))
    with pytest.raises(ResetNeeded):
        env.step(None)


@pytest.mark.parametrize("name", EVERY_KIND)
def test_every_kind_has_its_farm_and_generator_and_can_be_pickled(name):
    env, twin = (multi_agent_env(name, **EVERY_KIND[name]) for _ in range(2))
    assert env.farm == FarmEnv(name, **EVERY_KIND[name]).farm
    env.np_random = np.random.default_rng(5)
    env.reset()
    twin.reset(seed=5)
    for _ in range(3):
        env = pickle.loads(pickle.dumps(env))
        env.step([0.5])
        twin.step([0.5])
    np.testing.assert_equal(env.last(), twin.last())


def test_the_aec_form_in_time_is_scored_as_its_scenario_is():
    from pettingzoo.utils import aec_to_parallel

    env = multi_agent_env("pair-dynamic", episode_steps=3)
    policies = {agent: lambda _: 0.2 for agent in env.possible_agents}
    targets = env, aec_to_parallel(env), env.farm
    assert len({evaluate(policies, each, episodes=4).reward for each in targets}) == 1
