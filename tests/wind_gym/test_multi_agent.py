import numpy as np
import pytest
from gymnasium.error import ResetNeeded

from wind_gym import FarmEnv, multi_agent_env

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


def test_an_episode_may_start_down_the_row():
    env = multi_agent_env("additive", n_turbines=4)
    env.reset(seed=0, options={"turbine": 2})
    assert (env.agents, env.agent_selection) == (["turbine_2", "turbine_3"], "turbine_2")


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="shared"):
        multi_agent_env(reward="team")
    env = multi_agent_env()
    with pytest.raises(ResetNeeded):
        env.step([0.0])
    with pytest.warns(UserWarning, match="sped"):
        env.reset(options={"sped": 8})
    with pytest.raises(ValueError, match="turbine_0 has not ended"):
        env.step(None)
