"""`solution.value` and `q_value`, against what real episodes pay."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

from baselines import evaluate, solve
from wind_gym import load_scenario


@pytest.mark.parametrize("scenario", ["input-noise", "additive"])
def test_a_cascades_values_are_the_mean_returns(scenario):
    farm, count = load_scenario(scenario, n_turbines=4, wind_speed=7), 40_000
    solution, envs = solve(farm), gym.make_vec("WindCascade-v0", count, scenario=farm)
    for first in (None, -0.8, 3.0):
        observations, _ = envs.reset(seed=0, options={"turbine": 1, "speed": 5.5})
        start, returns = observations[0].copy(), 0.0
        for step in range(3):
            actions = solution.policy(observations)
            if step == 0 and first is not None:
                actions = np.full_like(actions, first)
            observations, rewards, *_ = envs.step(actions)
            returns += rewards
        found = solution.value(start) if first is None else solution.q_value(start, first)
        assert found == pytest.approx(returns.mean(), abs=4 * returns.std() / count**0.5)
        assert not solution.value(observations).any()
        assert not solution.q_value(observations[:5], 0.0).any()


def pair_episodes(act, count, steps, **options):
    envs = gym.make_vec("WindFarmDynamic-v0", count, scenario="pair-dynamic", episode_steps=steps)
    observations, played = envs.reset(seed=0, options=options)[0], []
    for step in range(steps):
        actions = act(step, observations)
        following, rewards, *_ = envs.step(actions)
        played.append((observations.copy(), actions, rewards.copy()))
        observations = following
    return map(np.array, zip(*played, strict=True))


def test_a_pairs_values_tell_what_a_detour_costs():
    solution, returns, losses = solve("pair-dynamic"), [], []
    for detour in (0, 8):

        def act(step, observations, detour=detour):
            return np.ones((2_000, 1)) if step < detour else solution.policy(observations)

        seen, actions, rewards = pair_episodes(act, 2_000, 150)
        seen, actions = seen[:10].reshape(-1, 1, 25), actions[:10].reshape(-1, 1)
        losses.append((solution.value(seen) - solution.q_value(seen, actions)).sum() / 2_000)
        returns.append(rewards.sum(axis=0))
    lost = returns[0] - returns[1]
    assert losses[0] == pytest.approx(0, abs=1e-5)
    assert losses[1] == pytest.approx(lost.mean(), abs=4 * lost.std() / 2_000**0.5)
    assert losses[1] > 20 * lost.std() / 2_000**0.5


def test_a_pairs_values_are_relative_to_facing_the_mean_wind_and_nan_off_the_grid():
    solution = solve("pair-dynamic")
    seen, *_ = pair_episodes(lambda *_: np.ones((1, 1)), 1, 50, directions=np.full(51, 270.0))
    values = solution.value(seen[:, 0])
    assert values[0] == pytest.approx(0, abs=1e-4)
    assert values[25] < -1
    assert np.isnan(values[-1])


@pytest.mark.parametrize(
    ("env", "scenario"), [("WindCascade-v0", "additive"), ("WindFarmDynamic-v0", "pair-dynamic")]
)
def test_shapes_and_the_best_action(env, scenario):
    solution, envs = solve(scenario), gym.make_vec(env, 5, scenario=scenario)
    envs.reset(seed=0)
    seen = envs.step(np.full((5, 1), 0.3))[0]
    values, best = solution.value(seen), solution.policy(seen)
    assert values.shape == (5,)
    assert solution.q_value(seen, best) == pytest.approx(values, abs=1e-5)
    assert solution.q_value(seen, best.ravel()) == pytest.approx(values, abs=1e-5)
    assert solution.value(seen[0]) == values[0]
    assert isinstance(solution.q_value(seen[0], best[0]), float)
    scanned = solution.q_value(seen[0], np.linspace(-1, 1, 201))
    assert scanned.max() == pytest.approx(values[0], abs=1e-4)
    assert scanned.min() < values[0] - 1e-3
    assert solution.value(seen[:0]).shape == solution.q_value(seen[:0], 0.0).shape == (0,)
    assert pickle.loads(pickle.dumps(solution)).value(seen) == pytest.approx(values)
    for action in (np.zeros(4), np.zeros((5, 2)), np.nan):
        with pytest.raises(ValueError, match="action must"):
            solution.q_value(seen, action)
    with pytest.raises(ValueError, match="must have shape"):
        solution.value(np.zeros(3))


def test_the_first_value_is_the_optimum_and_q_gives_the_regret():
    farm = load_scenario("deterministic")
    solution, env = solve(farm), gym.make("WindCascade-v0", scenario=farm)
    observation, _ = env.reset(seed=0)
    best, lost = solution.value(observation), 0.0
    for _ in range(farm.n_turbines):
        lost += solution.value(observation) - solution.q_value(observation, 0.0)
        observation, *_ = env.step(np.zeros(1))
    assert 4 * best == pytest.approx(solution.efficiency)
    assert lost / best == pytest.approx(evaluate(lambda _: 0.0, farm).regret, rel=1e-4)


def test_what_has_no_exact_values_says_so():
    with pytest.raises(ValueError, match="no exact values"):
        solve(load_scenario("pair-dynamic", vane_error=1, episode_steps=2)).value(np.zeros((1, 25)))
    for normalised in ([-0.3, 0.5], [1.0, 1.4]):
        with pytest.raises(ValueError, match="must be finite and from 0"):
            solve("additive").value(normalised)
