"""A score is of what was given, and says where it may mislead."""

import warnings
from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import pytest

from baselines import AccuracyWarning, baseline, evaluate, solve
from baselines.dynamic import controllers
from wind_gym import Cascade, DynamicWindFarm, FarmVectorEnv, WindFarm, load_scenario, parallel_env

ID = "WindFarmDynamic-v0"
TURBINE = {"speed": [3, 7.5, 11, 25], "power": [0, 1150e3, 3e6, 3e6], "ct": [0.9, 0.8, 0.7, 0.1]}
# A wind that never changes, so that one episode gives the score.
STILL = {
    "layout": [[0, 0], [400, 20], [800, 40]],
    "wind_direction": 270,
    "wind_speed": 8,
    "direction_spread": 0,
    "vane_error": 0,
    "episode_steps": 30,
}


def face(observation):
    return np.clip(-30 * observation[..., 0], -1, 1)


def plain_reward(policy, farm, episodes):
    envs = gym.make_vec(ID, episodes, scenario=farm)
    observation, state, total = envs.reset(seed=1)[0], None, 0.0
    for _ in range(farm.episode_steps):
        action, state = policy.predict(observation, state)
        observation, reward, *_ = envs.step(action)
        total += reward.mean()
    return total / farm.episode_steps


def paid_gain(name, farm, episodes):
    earned, usual = (
        plain_reward(baseline(each, farm), farm, episodes) for each in (name, "greedy")
    )
    return earned / usual - 1


def test_an_exact_score_gives_what_its_episodes_pay_where_that_differs():
    farm = load_scenario("pair-dynamic", direction_spread=0, travel_price=10)
    with pytest.warns(UserWarning, match="long-run figures"):
        score = evaluate("optimal", farm, episodes=4)
    paid = paid_gain("optimal", farm, 2)
    assert paid < 0 < score.net_gain
    assert f"the net gain is {paid:.2%}" in score.notes[0]


def test_an_exact_score_that_its_episodes_bear_out_has_no_note():
    farm = load_scenario("pair-dynamic", layout=[[0, 0], [400, 900]], direction_spread=0)
    assert evaluate("optimal", farm, episodes=4).notes == ()


def test_a_spin_off_the_grid_is_not_called_exact():
    farm = load_scenario("pair-dynamic", episode_steps=4, yaw_rate=9)
    with pytest.warns(UserWarning, match="plain mean over episodes"):
        score = evaluate(lambda observation: np.ones(observation.shape[:-1]), farm, episodes=64)
    assert (score.exact, score.method, solve(farm).exact) == (False, "rollouts", True)
    assert "not exact" in score.notes[0]


@pytest.mark.slow
def test_intervals_from_few_episodes_hold_the_truth():
    rose = {"direction": [0, 120, 240], "frequency": [1, 3, 6], "weibull_a": [7, 8, 10]}
    farm = DynamicWindFarm(
        layout=[[0, 0], [400, 0]],
        turbine=TURBINE,
        rotor_diameter=112,
        rose=rose | {"weibull_k": [2] * 3},
        episode_steps=30,
    )
    truth = paid_gain("table", farm, 20_000)  # ± 2.5e-4
    with warnings.catch_warnings(action="ignore"):
        scores = [evaluate("table", farm, episodes=32, seed=seed) for seed in range(60)]
    missed = [s for s in scores if abs(s.net_gain - truth) > np.hypot(s.net_gain_error, 2.5e-4)]
    assert len(missed) <= 7  # 3 are expected


def test_a_handful_of_episodes_cannot_cover_a_rose():
    farm = load_scenario("grid-dynamic", episode_steps=20)
    with pytest.warns(AccuracyWarning, match="A few of the 8 episodes"):
        evaluate(face, farm, episodes=8)


class Megawatts(gym.Wrapper):
    def reset(self, **keywords):
        observation, info = self.env.reset(**keywords)
        info["power_watts"] /= 1e6
        return observation, info

    def step(self, action):
        *rest, info = self.env.step(action)
        info["power_watts"] /= 1e6
        return *rest, info


def test_a_wrapper_that_changes_an_info_in_place_leaves_the_score_alone():
    farm = load_scenario("grid-dynamic", **STILL)
    wrapped = evaluate(face, Megawatts(gym.make(ID, scenario=farm)), episodes=2)
    assert wrapped.to_dict() == evaluate(face, farm, episodes=2).to_dict()


class Doubled(gym.Wrapper):
    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        return observation, 2 * reward, *rest


@pytest.mark.parametrize(
    "make",
    [
        lambda: Doubled(gym.make("WindCascade-v0")),
        lambda: gym.wrappers.TransformReward(gym.make("WindCascade-v0"), lambda reward: -reward),
        lambda: gym.wrappers.vector.ClipReward(gym.make_vec("WindCascade-v0", 2), 0.0, 0.01),
    ],
)
def test_a_reward_wrapper_is_left_out_with_a_note(make):
    score = evaluate(lambda observation: 0.0, make())
    assert score.regret == pytest.approx(evaluate(lambda observation: 0.0, "input-noise").regret)
    assert any("changes the reward" in note for note in score.notes)


@dataclass(frozen=True, init=False)
class Unwaked(Cascade):
    def wind(self, num_envs):
        return Cascade(b=0).wind(num_envs)


class Sheltered(WindFarm):
    @property
    def site(self):
        return WindFarm(turbulence_intensity=0.2).site


@dataclass(frozen=True, init=False)
class ShortRow(Cascade):
    n_turbines: int = 3

    def greeting(self):
        return "hello"


@pytest.mark.parametrize(("farm", "member"), [(Unwaked(), "wind"), (Sheltered(), "site")])
def test_a_subclass_with_other_physics_is_refused(farm, member):
    for use in (solve, lambda farm: evaluate(lambda observation: 0.0, farm)):
        with pytest.raises(ValueError, match=f"has its own {member}, .* evaluate_policy"):
            use(farm)
    with pytest.warns(UserWarning, match="made for wind-gym's physics"):
        baseline("greedy", farm)


def test_a_subclass_with_other_defaults_is_scored():
    assert evaluate("greedy", ShortRow()).regret == evaluate("greedy", Cascade(n_turbines=3)).regret


def test_a_batch_that_steps_in_its_own_way_is_refused():
    class Halved(FarmVectorEnv):
        def step(self, actions):
            return super().step(actions / 2)

    patched = gym.make("WindCascade-v0").unwrapped
    patched.step = lambda action, step=patched.step: step(action / 2)
    for env in (Halved(2), patched):
        with pytest.raises(ValueError, match="its own step"):
            evaluate(lambda observation: 0.0, env)


def shared_model(wrap):
    """A model for all turbines that acts firmly, and its mean reward in its own environment."""
    supersuit = pytest.importorskip("supersuit")
    import torch
    from stable_baselines3 import PPO

    slots = supersuit.pettingzoo_env_to_vec_env_v1(
        wrap(supersuit, parallel_env("grid-dynamic", **STILL))
    )
    venv = supersuit.concat_vec_envs_v1(slots, 1, num_cpus=0, base_class="stable_baselines3")
    torch.manual_seed(0)
    model = PPO("MlpPolicy", venv)
    with torch.no_grad():
        model.policy.action_net.weight *= 60
    observations, rewards = venv.reset(), []
    for _ in range(STILL["episode_steps"]):
        observations, reward, *_ = venv.step(model.predict(observations, deterministic=True)[0])
        rewards.append(reward[0])
    return model, np.mean(rewards)


@pytest.mark.parametrize(
    "wrap", [lambda _, env: env, lambda suit, env: suit.clip_reward_v0(env, -9, 9)]
)
def test_a_model_with_harmless_supersuit_wrappers_is_scored(wrap):
    model, reward = shared_model(wrap)
    score = evaluate([model] * 3, load_scenario("grid-dynamic", **STILL), episodes=2)
    assert (score.reward, score.notes) == (pytest.approx(reward, abs=1e-5), ())


def test_supersuit_wrappers_that_act_are_refused_with_a_remedy_that_works():
    farm = load_scenario("grid-dynamic", **STILL)
    halved, _ = shared_model(
        lambda suit, env: suit.action_lambda_v1(env, lambda action, _: action / 2, lambda box: box)
    )
    model, reward = shared_model(
        lambda suit, env: suit.observation_lambda_v0(env, lambda row, _: row / 4, lambda box: box)
    )
    for each in (halved, model):
        with pytest.raises(ValueError, match=r"SuperSuit.*model.predict\(row / 4"):
            evaluate([each] * 3, farm, episodes=2)
    remedy = [lambda row: model.predict(row / 4, deterministic=True)[0]] * 3
    assert evaluate(remedy, farm, episodes=2).reward == pytest.approx(reward, abs=1e-5)


def test_what_cannot_be_scored_is_refused_before_a_baseline_is_tuned(monkeypatch):
    monkeypatch.setattr(controllers, "tuned_table", lambda farm: pytest.fail("it was tuned"))
    with pytest.raises(ValueError, match="too long to score"):
        evaluate("tuned-table", load_scenario("pair-dynamic", episode_steps=10_000_000))
    with pytest.raises(ValueError, match="episodes must be"):
        evaluate("tuned-table", "pair-dynamic", episodes=1)


def test_dp_is_a_cascades_optimum(cli):
    assert evaluate("dp", "additive").regret == evaluate("optimal", "additive").regret
    assert cli("evaluate", "dp", "--json").json["regret"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("name", ["additive", "grid", "pair-dynamic"])
def test_a_baseline_can_be_called(name):
    policy, space = baseline("greedy", name), load_scenario(name).observation_space()
    observation = np.full(space.shape, 1.0, np.float32)
    assert policy(observation).tolist() == policy.predict(observation)[0].tolist()


@pytest.mark.parametrize("scenario", ["additive", Cascade(), gym.make("WindCascade-v0"), "a.toml"])
def test_swapped_arguments_are_named(scenario):
    for policy in ("greedy", lambda observation: 0.0):
        with pytest.raises(ValueError, match="swapped"):
            evaluate(scenario, policy)


def test_tuned_greedy_passes_other_trackers_and_never_steers():
    farm = load_scenario("grid-dynamic", layout=[[0, 0], [400, 0], [0, 400]], episode_steps=120)
    policy = baseline("tuned-greedy", farm)

    class DeadBand:
        def __init__(self, degrees):
            self.degrees = degrees

        def predict(self, observation, state):
            yaw = 90 * observation[..., 6]
            return (yaw.clip(-self.degrees, self.degrees) - yaw) / 3, None

    rivals = [baseline("greedy", farm), *map(DeadBand, (0, 2, 4, 6, 8))]
    best_rival = max(plain_reward(each, farm, 256) for each in rivals)
    assert plain_reward(policy, farm, 256) > best_rival - 2e-4
    assert paid_gain("tuned-greedy", farm, 256) > 0.002
    # In a still wind along the row, steering would gain much, and it holds still.
    still = gym.make(ID, scenario=farm, wind_direction=270, direction_spread=0, vane_error=0)
    assert policy(still.reset(seed=0)[0]).tolist() == [0, 0, 0]
