"""SuperSuit's wrappers, on every form of the environments."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

from wind_gym import multi_agent_env, parallel_env

supersuit = pytest.importorskip("supersuit")

ROW = {"layout": [[0, 0], [400, 20], [800, 40]]}
IN_TIME = ROW | {"scenario": "grid-dynamic", "episode_steps": 12}
FORMS = {
    "single cascade": lambda: gym.make("WindCascade-v0"),
    "single steady": lambda: gym.make("WindFarm-v0", **ROW),
    "single in time": lambda: gym.make("WindFarmDynamic-v0", **IN_TIME),
    "AEC cascade": lambda: multi_agent_env("additive"),
    "AEC steady": lambda: multi_agent_env("grid", **ROW),
    "AEC in time": lambda: multi_agent_env(**IN_TIME),
    "parallel": lambda: parallel_env(**IN_TIME),
}
WRAPPERS = {
    "frame_skip": lambda env: supersuit.frame_skip_v0(env, 3),
    "frame_stack": lambda env: supersuit.frame_stack_v1(supersuit.flatten_v0(env), 2),
    "delay": lambda env: supersuit.delay_observations_v0(env, 1),
    "sticky": lambda env: supersuit.sticky_actions_v0(env, 0.5),
    "clip_actions": supersuit.clip_actions_v0,
    "dtype": lambda env: supersuit.dtype_v0(env, np.float64),
    "reward_lambda": lambda env: supersuit.reward_lambda_v0(env, lambda reward: reward),
}


def steady_return(env, form):
    """What turbine_0, or the one agent, earns in a seeded episode of one unchanging action."""
    env.reset(seed=3)
    action, total, ended = np.float32([0.3]), 0.0, False
    if form.startswith("AEC"):
        for agent in env.agent_iter():
            _, reward, terminated, truncated, _ = env.last()
            total += reward * (agent == "turbine_0")
            env.step(None if terminated or truncated else action)
    elif form == "parallel":
        while env.agents:
            total += env.step(dict.fromkeys(env.agents, action))[1]["turbine_0"]
    else:
        while not ended:
            _, reward, *ends, _ = env.step(np.resize(action, env.action_space.shape))
            total, ended = total + reward, any(ends)
    return total


@pytest.mark.parametrize("wrapper", WRAPPERS)
@pytest.mark.parametrize("form", FORMS)
def test_a_steady_action_earns_what_it_does_unwrapped(form, wrapper):
    wrapped = WRAPPERS[wrapper](FORMS[form]())
    assert steady_return(wrapped, form) == pytest.approx(steady_return(FORMS[form](), form))


def test_a_random_frame_skip_follows_the_seed():
    def lengths(seed):
        env = supersuit.frame_skip_v0(parallel_env(**IN_TIME), (1, 4))
        env.reset(seed=seed)
        return [env.step(dict.fromkeys(env.agents, 0.0))[1]["turbine_0"] for _ in range(3)]

    assert lengths(0) == lengths(0) != lengths(1)


def test_one_shared_policy_trains_through_it():
    env = supersuit.agent_indicator_v0(supersuit.frame_skip_v0(parallel_env(**IN_TIME), 2))
    env.reset(seed=0)
    agents = supersuit.pettingzoo_env_to_vec_env_v1(supersuit.black_death_v3(env))
    venv = supersuit.concat_vec_envs_v1(agents, 2, base_class="stable_baselines3")
    torch.manual_seed(0)
    model = PPO("MlpPolicy", venv, n_steps=8, batch_size=48, n_epochs=1, device="cpu")
    before = model.policy.parameters_to_vector()
    after = model.learn(96).policy.parameters_to_vector()
    assert np.isfinite(after).all()
    assert (after != before).any()
    assert [info["name"] for info in venv.step(np.zeros((6, 1)))[3]] == ["0", "1", "2"] * 2
