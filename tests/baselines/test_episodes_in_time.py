"""Scoring on a farm whose turbines all act at every step, with a solver of a few lines."""

import io
import tracemalloc
from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from PIL import Image
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

import agents
from baselines import evaluate
from baselines.internal import AnyScore, Keep, policy_runner
from baselines.kinds import SOLVERS
from baselines.scoring import runner as runner_module
from baselines.scoring.sampling_error import standard_error
from baselines.scoring.solver import Solver
from wind_gym import FarmEnv, scenarios
from wind_lab.report import animation

from ..drifting_farm import DriftingFarm

FARM = DriftingFarm()
# Targets are uniform on ±0.8, and the regret is the mean square of what an action misses.
HALFWAY = 0.8**2 / 3 / 4


@dataclass(frozen=True)
class ToyScore(AnyScore):
    regret: float
    error: float
    batches: int
    notes: tuple = ()
    scenario: str = ""


class ToySolver(Solver):
    BASELINES = ()
    solve = baseline = None

    def score(self, runner, farm, episodes):
        count = episodes or 320
        options = {"direction": np.arange(count, dtype=float)}
        means = runner.map_episodes(lambda x: x.reward.mean(axis=0), count, options, Keep(()))
        rewards = np.concatenate(means)
        return ToyScore(1 - rewards.mean(), standard_error(rewards), len(means))


@pytest.fixture(autouse=True)
def _toy_kind(monkeypatch):
    monkeypatch.setitem(scenarios._ENV_IDS, DriftingFarm, "Drifting-v0")
    monkeypatch.setitem(SOLVERS, DriftingFarm, ToySolver())
    monkeypatch.setattr("baselines.interface.scenario_label", lambda _: "drifting")


def halfway(seen):
    return seen[..., 0] / 2


def is_halfway(score):
    return abs(score.regret - HALFWAY) < 4 * score.error < 0.01


def test_rollouts_are_the_real_environments_episodes():
    env, steps = FarmEnv(FARM), []
    seen, _ = env.reset(seed=3, options={"direction": 5.0})
    for _ in range(7):
        steps.append((seen, *env.step(halfway(seen))))
        seen = steps[-1][1]
    for target in (FARM, wrappers.ClipAction(FarmEnv(FARM))):
        with policy_runner(halfway, target, seed=3) as runner:
            played = runner.episodes(1, {"direction": np.array([5.0])}, Keep(None, *[True] * 3))
        assert (played.observation[:, 0] == [each[0] for each in steps]).all()
        assert (played.action[:, 0] == [halfway(each[0]) for each in steps]).all()
        assert played.reward[:, 0] == pytest.approx([each[2] for each in steps])
        assert played.info["yaw"][:, 0] == pytest.approx(np.array([x[5]["yaw"] for x in steps]))
        assert played.reset_info["direction"].tolist() == [5.0]


@pytest.mark.parametrize("target", [FARM, wrappers.ClipAction(FarmEnv(FARM))])
def test_each_episode_gets_its_options_and_keeps_only_what_is_asked(target):
    with policy_runner(halfway, target) as runner:
        played = runner.episodes(37, {"direction": np.arange(37.0)}, Keep(("direction",)))
    assert (played.reward.shape, list(played.info)) == ((7, 37), ["direction"])
    assert (played.info["direction"] == np.arange(37)).all()
    assert played.action.size == played.observation.size == 0


def shared_network():
    network = torch.nn.Linear(2, 1, bias=False)
    network.weight.data = torch.tensor([[0.5, 0.0]])
    return network


@pytest.mark.parametrize("policy", [halfway, lambda seen: seen[:, :, 0] / 2, shared_network()])
def test_a_policy_that_takes_batches_gets_them(policy):
    score = evaluate(policy, FARM)
    assert (is_halfway(score), score.batches, score.notes) == (True, 16, ())


@pytest.mark.parametrize(
    "policy",
    [
        lambda seen: seen[:, 0] / 2,  # on a batch of square observations, this has the right shape
        lambda seen: (float(seen[0, 0]) / 2, float(seen[1, 0]) / 2),
    ],
)
def test_a_function_of_one_observation_is_not_taken_for_a_batched_one(policy):
    score = evaluate(policy, DriftingFarm(n_turbines=2))
    assert (is_halfway(score), score.batches) == (True, 320)


def test_a_fault_of_batches_at_an_extreme_is_found():
    def policy(seen):
        return halfway(seen) + (seen.ndim == 3) * (seen[..., 0] < -0.799)

    score = evaluate(policy, FARM)
    assert (is_halfway(score), score.batches) == (True, 320)


class Lagging:
    """Acts on the target before, in Stable-Baselines3's way."""

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        assert episode_start.all() == (state is None)
        return 0 * observation[..., 0] if state is None else state, observation[..., 0]


class LaggingInItself:
    def reset(self):
        self.before = None

    def __call__(self, seen):
        action, self.before = self.before, seen[..., 0]
        return 0 * self.before if action is None else action


@pytest.mark.parametrize(
    ("policy", "batches"),
    [(Lagging(), 16), (LaggingInItself(), 320), ([Lagging()] * 3, 16)],
)
def test_memory_lasts_for_an_episode(policy, batches):
    score = evaluate(policy, FARM)
    assert (score.batches, score.notes) == (batches, ())
    assert abs(score.regret - 4 * HALFWAY * 13 / 7) < 4 * score.error < 0.04


@pytest.mark.parametrize("seed", range(3))
def test_a_stochastic_policy_keeps_its_batches(seed):
    rng = np.random.default_rng(seed)
    score = evaluate(lambda seen: halfway(seen) + rng.normal(0, 0.1, seen.shape[:-1]), FARM)
    assert score.batches == 16
    assert abs(score.regret - HALFWAY - 0.01) < 4 * score.error < 0.01


def rescaled():
    return wrappers.RescaleAction(FarmEnv(FARM), np.float32(-2), np.float32(2))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("make", "policy"),
    [
        (lambda: wrappers.TimeLimit(FarmEnv(FARM), 7), halfway),
        (lambda: wrappers.TimeLimit(rescaled(), 9), lambda seen: seen[..., 0]),
        (lambda: wrappers.FlattenObservation(FarmEnv(FARM)), lambda seen: seen[..., ::2] / 2),
        (
            lambda: wrappers.FrameStackObservation(FarmEnv(FARM), 3),
            lambda seen: halfway(seen)[..., -1, :],
        ),
        (lambda: VecFrameStack(DummyVecEnv([rescaled] * 3), 2), lambda seen: seen[..., 2]),
        (lambda: VecFrameStack(DummyVecEnv([rescaled] * 3), 2), [lambda row: row[..., 2]] * 3),
    ],
)
def test_through_wrappers(make, policy):
    assert is_halfway(evaluate(policy, make, episodes=96))


def test_a_short_time_limit_is_left_out_and_said_to_be():
    score = evaluate(halfway, wrappers.TimeLimit(FarmEnv(FARM), 3))
    assert score.regret == evaluate(halfway, FARM).regret
    assert "time limit of 3 steps" in score.notes[0]
    with pytest.warns(UserWarning, match="time limit of 3 steps"):
        score = evaluate(lambda seen: seen[..., 0], wrappers.TimeLimit(rescaled(), 3), episodes=96)
    assert is_halfway(score)


def test_a_models_statistics_are_used_or_asked_for(tmp_path):
    env = VecNormalize(DummyVecEnv([lambda: FarmEnv(FARM)] * 2))
    model = PPO("MlpPolicy", env, n_steps=16, batch_size=32, n_epochs=1, seed=0).learn(32)

    def by_hand(seen):
        return model.predict(env.normalize_obs(seen), deterministic=True)[0]

    assert evaluate(model, FARM).regret == pytest.approx(evaluate(by_hand, FARM).regret, abs=1e-9)
    assert evaluate(model, FARM, deterministic=False).regret > 2 * evaluate(model, FARM).regret
    model.save(tmp_path / "model")
    with pytest.raises(ValueError, match="trained under VecNormalize"):
        evaluate(PPO.load(tmp_path / "model"), FARM)
    undone = [lambda row, i=i: row[..., 0] * np.sqrt(env.obs_rms.var[i, 0]) for i in range(3)]
    assert evaluate(undone, env).regret == pytest.approx(np.mean(env.obs_rms.mean[:, 0] ** 2), 1e-3)


@dataclass(frozen=True, init=False)
class PartlySteered(DriftingFarm):
    agent_turbines = (0, 2)


def test_each_turbines_policy_gets_its_row_and_gives_its_action():
    policies = {f"turbine_{i}": lambda row, i=i: (i + 1) * row[..., 0] / 4 for i in (2, 0, 1)}
    with policy_runner(policies, FARM) as runner:
        played = runner.episodes(32, keep=Keep(actions=True, observations=True))
    assert played.action == pytest.approx(played.observation[..., 0] * [0.25, 0.5, 0.75], 1e-6)
    with pytest.raises(ValueError, match="no turbine 'turbine_1' to control"):
        evaluate(policies, PartlySteered())
    with pytest.raises(ValueError, match="needs a row of the observation"):
        evaluate(policies, wrappers.FlattenObservation(FarmEnv(FARM)))


def test_memory_does_not_grow_with_the_episodes(monkeypatch):
    farm, episodes = DriftingFarm(n_turbines=200, episode_steps=50), 1_600
    monkeypatch.setattr(runner_module, "_MAX_OBSERVED_NUMBERS", 400_000)
    tracemalloc.start()
    try:
        score = evaluate(halfway, farm, episodes=episodes)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (is_halfway(score), score.batches) == (True, 80)
    assert peak < episodes * 50 * 400 * 4 / 4  # a quarter of the observations' bytes


def test_an_agent_of_another_kind_is_refused_though_both_set_yaws():
    with pytest.raises(ValueError, match="WindFarm-v0, so it cannot act on Drifting-v0"):
        evaluate(agents.load("pretrained"), FARM)


def test_a_gif_replays_the_episode(monkeypatch):
    rewards = []

    class Drawn(gym.Wrapper):
        def step(self, action):
            rewards.append(self.env.step(action)[1])

        def render(self):
            return np.full((2, 2, 3), 30 * len(rewards), np.uint8)

    monkeypatch.setattr(animation, "FarmEnv", {animation.Farm: lambda x, _: Drawn(FarmEnv(x))})
    with policy_runner(halfway, FARM) as runner:
        assert Image.open(io.BytesIO(animation.episode_gif(runner, "toy"))).n_frames == 8
        assert rewards == pytest.approx(runner.episodes(1).reward[:, 0])
