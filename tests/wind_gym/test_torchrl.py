"""TorchRL's wrappers, on every form of the environments."""

import gymnasium as gym
import numpy as np
import pytest
import torch

from wind_gym import multi_agent_env, parallel_env

pytest.importorskip("torchrl")

from tensordict.nn import NormalParamExtractor, TensorDictModule
from torchrl.collectors import Collector
from torchrl.envs import GymWrapper, PettingZooWrapper, check_env_specs
from torchrl.modules import ProbabilisticActor, TanhNormal

pytestmark = pytest.mark.filterwarnings(
    "ignore:PettingZoo in TorchRL is tested", "ignore:The env passed to Collector"
)

# Without noise, so that every form must give the same episode, of three steps.
WIND = {"layout": [[0, 0], [400, 20], [800, 40]], "wind_direction": 270, "wind_speed": 8}
FARMS = {
    "WindCascade-v0": {"scenario": "deterministic", "n_turbines": 3},
    "WindCascadeWake-v0": {"scenario": "jensen", "n_turbines": 3},
    "WindFarm-v0": WIND | {"scenario": "grid", "turbine_names": ["A", "B", "C"]},
    "WindFarmDynamic-v0": WIND
    | {"scenario": "grid-dynamic", "direction_spread": 0, "vane_error": 0, "episode_steps": 3},
}
IN_TIME = FARMS["WindFarmDynamic-v0"]


@pytest.fixture(params=FARMS)
def env_id(request):
    if "Wake" in request.param:
        pytest.importorskip("py_wake")
    return request.param


def in_gymnasium(env_id):
    """The observations and the rewards that follow each action of 0.3."""
    env = gym.make(env_id, **FARMS[env_id])
    env.reset(seed=0)
    steps = [env.step(np.full(env.action_space.shape, 0.3, np.float32)) for _ in range(3)]
    return np.array([step[0] for step in steps]), np.array([step[1] for step in steps])


def in_torchrl(env, steps):
    """What follows each action of 0.3, across the ends of episodes."""

    def act(td):
        for key in env.action_keys:
            td[key] = torch.full(env.full_action_spec[key].shape, 0.3)
        return td

    return env.rollout(steps, act, break_when_any_done=False)["next"]


@pytest.mark.parametrize("mode", [None, "same-step", "disabled"])
def test_two_episodes_are_gymnasiums_alone_and_in_a_batch(env_id, mode):
    if mode is None:
        env = gym.make(env_id, **FARMS[env_id])
    else:
        env = gym.make_vec(env_id, 2, autoreset_mode=mode, **FARMS[env_id])
    found = in_torchrl(GymWrapper(env), 6)
    observations, rewards = in_gymnasium(env_id)
    for episode in found.reshape(-1, 3):
        np.testing.assert_allclose(episode["observation"], observations, atol=1e-6)
        np.testing.assert_allclose(episode["reward"][:, 0], rewards, rtol=1e-5)
        assert episode["done"][:, 0].tolist() == [False, False, True]


def test_a_batch_in_next_step_mode_is_refused_as_gymnasiums_own_is():
    with pytest.raises(RuntimeError, match="SAME_STEP or DISABLED"):
        GymWrapper(gym.make_vec("WindCascade-v0", 2))


def test_two_episodes_are_gymnasiums_in_the_aec_form(env_id):
    env = PettingZooWrapper(multi_agent_env(**FARMS[env_id]), use_mask=True, return_state=True)
    check_env_specs(env)
    turns = 3 if "Dynamic" in env_id else 1  # in one step of the farm
    found = in_torchrl(env, 6 * turns)
    rewards = found["turbine_0", "reward"].reshape(6, turns).sum(dim=1)
    np.testing.assert_allclose(rewards, np.tile(in_gymnasium(env_id)[1], 2), rtol=1e-5)
    assert found["turbine_2", "info", "power_watts"][-1] > 0


def test_two_episodes_are_gymnasiums_in_the_parallel_form():
    env = PettingZooWrapper(parallel_env(**IN_TIME), return_state=True)
    check_env_specs(env)
    observations, rewards = in_gymnasium("WindFarmDynamic-v0")
    for episode in in_torchrl(env, 6).reshape(2, 3):
        np.testing.assert_allclose(episode["turbine", "observation"], observations, atol=1e-6)
        np.testing.assert_allclose(episode["turbine", "reward"][:, 0, 0], rewards, rtol=1e-5)
    assert env.farm.labels == ("0", "1", "2")


def test_it_takes_supersuits_wrappers_too():
    supersuit = pytest.importorskip("supersuit")
    env = PettingZooWrapper(supersuit.frame_skip_v0(parallel_env(**IN_TIME), 3))
    total = in_torchrl(env, 1)["turbine", "reward"][0, 0].item()
    assert total == pytest.approx(in_gymnasium("WindFarmDynamic-v0")[1].sum())


@pytest.mark.parametrize("form", ["batch", "parallel"])
def test_a_policy_gradient_learns_through_it_to_stop_turning(form):
    torch.manual_seed(0)
    costly = IN_TIME | {"travel_price": 1.0, "steered": [0]}
    if form == "batch":
        envs = gym.make_vec("WindFarmDynamic-v0", 4, autoreset_mode="same-step", **costly)
        env, group = GymWrapper(envs), ()
    else:
        env, group = PettingZooWrapper(parallel_env(**costly)), ("turbine",)
    env.set_seed(0)
    layer = torch.nn.Linear(25, 2)
    torch.nn.init.zeros_(layer.weight)
    layer.bias.data = torch.tensor([1.0, -0.5])  # it starts by turning fast
    layers = [torch.nn.Flatten(-2)] * (form == "batch") + [layer, NormalParamExtractor()]
    keys = [(*group, "loc"), (*group, "scale")]
    actor = ProbabilisticActor(
        TensorDictModule(torch.nn.Sequential(*layers), [(*group, "observation")], keys),
        in_keys=keys,
        out_keys=[env.action_key],
        distribution_class=TanhNormal,
    )
    optimizer, means = torch.optim.Adam([layer.bias], 0.2), []
    for data in Collector(env, actor, frames_per_batch=48, total_frames=6 * 48):
        rewards = data["next"][env.reward_key].flatten()
        log_probs = actor.get_dist(data).log_prob(data[env.action_key]).flatten()
        optimizer.zero_grad()
        (-(rewards - rewards.mean()) * log_probs).mean().backward()
        optimizer.step()
        means.append(rewards.mean().item())
    assert means[-1] > means[0] + 0.1
