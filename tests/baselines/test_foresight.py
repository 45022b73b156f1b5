"""`foresight`, judged by what its actions earn in the real environment."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import minimize

from baselines.dynamic.foresight import search as foresight
from baselines.dynamic.foresight.search import Search, foresight_actions
from baselines.dynamic.foresight.viterbi import best_path
from wind_gym import load_scenario
from wind_gym.farms.dynamic import observation as seen
from wind_gym.farms.dynamic.site import Conditions

from .farms_in_time import REAL, SERIES

FARMS = {
    "the grid": {},
    "les-fit": {"wake_model": "les-fit"},
    "local winds and biases": {"defaults": "v1", "steered": [0, 1, 3, 4, 7]},
    "a subset": {"steered": [0, 4, 5]},
    "random layouts": {"scenario": "random-layouts-dynamic"},
    "a series": {**REAL, "wind_series": SERIES},
    "near cut-in": {**REAL, "wind_speed": 4.8, "wind_direction": 270},
    "near rated": {**REAL, "wind_speed": 12, "wind_direction": 270},
    "no price": {"travel_price": 0},
    "a high price": {"travel_price": 2},
    "a still wind": {"direction_spread": 0},
    "a wild wind": {"direction_spread": 45, "direction_memory": 30},
    "fast nacelles": {"direction_spread": 45, "direction_memory": 60, "yaw_rate": 25},
    "slow nacelles": {"yaw_rate": 0.01},
    "an odd step": {"time_step": 37},
    "one turbine": {"layout": [[0, 0]]},
    "one step": {"episode_steps": 1},
}


def farm_with(scenario="grid-dynamic", **changes):
    return load_scenario(scenario, **{"episode_steps": 90, **changes})


def draw(farm, count, **options):
    return farm.site.conditions(np.random.default_rng(0).random((5, count)), options)


def select(conditions, indices):
    return Conditions(*(each[indices] for each in conditions))


def play(farm, conditions, actions=None):
    """The rewards by step and episode. With no actions, each turbine faces the wind once 8° off."""
    envs = gym.make_vec("WindFarmDynamic-v0", len(conditions.direction), scenario=farm)
    observations, rewards = envs.reset(seed=0, options=conditions.options())[0], []
    is_turning, max_turn = False, farm.yaw_rate * farm.time_step
    for step in range(farm.episode_steps):
        off = observations[..., seen.OWN_MISALIGNMENT] * seen.ANGLE_UNIT
        is_turning |= abs(off) > 8
        greedy = np.clip(-off / max_turn, -1, 1) * is_turning
        is_turning &= abs(off) > max_turn
        observations, reward, *_ = envs.step(greedy if actions is None else actions[step])
        rewards.append(reward)
    return np.array(rewards)


@pytest.mark.parametrize(("reach", "price"), [(1, 0.0), (1, 0.3), (2, 0.1), (9, 0.2)])
def test_the_viterbi_search_finds_the_best_of_all_paths(reach, price):
    rng = np.random.default_rng(reach)
    for _ in range(10):
        values, middles = rng.random((5, 5)), np.cumsum(rng.integers(-reach, reach + 1, 5))
        columns = np.array([(2, *each) for each in itertools.product(range(5), repeat=4)])
        paths = middles + columns - 2
        moves = abs(np.diff(paths))
        totals = values[np.arange(5), columns].sum(axis=1) - price * moves.sum(axis=1)
        totals[(moves > reach).any(axis=1)] = -np.inf
        best_path(values, middles, reach, price)
        assert totals[(paths == middles).all(axis=1)] == pytest.approx([totals.max()])


@pytest.mark.parametrize("name", FARMS)
def test_the_search_simulates_the_real_environment(name):
    farm = farm_with(**FARMS[name])
    site, conditions = farm.site, draw(farm, 3)
    shape = (farm.episode_steps, 3, len(site.steered))
    actions = np.random.default_rng(1).uniform(-0.7, 1, shape)
    for index, expected in enumerate(play(farm, conditions, actions).sum(axis=0)):
        turned = np.zeros((farm.n_turbines, farm.episode_steps + 1))
        turned[site.steered, 1:] = actions[:, index].cumsum(axis=0).T
        search = Search(site, select(conditions, [index]))
        watts = search.simulate(turned * farm.yaw_rate * farm.time_step)
        found = watts * site.steady.reward_per_watt / farm.n_turbines
        assert found == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("name", FARMS)
def test_it_beats_greedy_and_holding_still_in_every_episode(name):
    farm = farm_with(**FARMS[name])
    conditions = draw(farm, 6)
    actions = foresight_actions(farm, conditions)
    assert actions.shape == (farm.episode_steps, 6, len(farm.agent_turbines))
    assert actions.dtype == np.float64
    assert abs(actions).max() <= 1
    rewards = play(farm, conditions, actions).mean(axis=0)
    assert (rewards >= play(farm, conditions).mean(axis=0) - 1e-9).all()
    assert (rewards >= play(farm, conditions, 0 * actions).mean(axis=0) - 1e-9).all()


@pytest.mark.parametrize(
    ("steered", "steps", "turbine"), [([0], 8, {}), ([0, 1], 4, {}), ([0, 1], 4, REAL)]
)
def test_exhaustive_search_finds_nothing_better(steered, steps, turbine):
    farm = farm_with(
        **turbine,
        layout=[[0, 0], [320, 0], [640, 20]],
        steered=steered,
        episode_steps=steps,
        time_step=40,
        yaw_rate=0.2,
        travel_price=0.002,
        direction_spread=4,
        direction_memory=200,
    )
    plans = np.array(list(itertools.product([-1.0, 0.0, 1.0], repeat=steps * len(steered))))
    plans = plans.reshape(len(plans), steps, -1).swapaxes(0, 1)
    conditions = draw(farm, 4, direction=270.0, speed=9.0)
    found = play(farm, conditions, foresight_actions(farm, conditions)).mean(axis=0)
    for index in range(4):
        rewards = play(farm, select(conditions, [index] * plans.shape[1]), plans).mean(axis=0)
        assert rewards.max() > rewards[plans.shape[1] // 2] + 1e-3  # turning pays
        assert found[index] >= rewards.max() - 1e-5


@pytest.mark.parametrize(("direction", "turbine"), [(270.0, {}), (266.0, {}), (272.0, REAL)])
def test_a_still_wind_and_no_price_give_the_steady_optimum(direction, turbine, watts_by_turbine):
    row = [[400 * index, 0] for index in range(4)]
    farm = farm_with(**turbine, layout=row, direction_spread=0, travel_price=0, max_yaw=45)
    wind = {"direction": direction, "speed": 9.0}
    conditions = draw(farm, 1, **wind)
    settled = play(farm, conditions, foresight_actions(farm, conditions))[45, 0]

    def losses(yaws):
        return -watts_by_turbine(farm.steady, yaws, **wind).mean(axis=1) / farm.lone_watts

    def loss_and_gradient(yaws):
        loss, *nudged = losses(yaws + 1e-4 * np.eye(5, 4, -1))
        return loss, (np.array(nudged) - loss) / 1e-4

    grid = np.array([(*each, 0) for each in itertools.product(range(-35, 36, 5), repeat=3)])
    start = grid[losses(grid).argmin()]
    optimum = -minimize(loss_and_gradient, start, jac=True, tol=1e-6).fun
    assert settled == pytest.approx(optimum, abs=2e-4)


@pytest.mark.parametrize(("name", "least"), [("pair-dynamic", 0.039), ("grid-dynamic", 0.032)])
def test_its_net_gain_over_greedy(name, least):
    farm, count = load_scenario(name), 96
    uniforms = np.random.default_rng(0).random((5, count))
    uniforms[0] = (np.arange(count) + 0.5) / count
    conditions = farm.site.conditions(uniforms, {})
    reward = play(farm, conditions, foresight_actions(farm, conditions)).mean()
    assert reward / play(farm, conditions).mean() - 1 > least


def test_no_turbine_turns_for_nothing():
    farm = farm_with(**REAL, travel_price=0)
    assert not foresight_actions(farm, draw(farm, 2, speed=2.0)).any()


def test_threads_and_batches_change_nothing(monkeypatch):
    farm = farm_with("random-layouts-dynamic")
    conditions = draw(farm, 7)
    monkeypatch.setenv("WIND_GYM_THREADS", "1")
    actions = foresight_actions(farm, conditions)
    monkeypatch.setenv("WIND_GYM_THREADS", "3")
    assert np.array_equal(foresight_actions(farm, conditions), actions)
    assert np.array_equal(foresight_actions(farm, select(conditions, [5, 2])), actions[:, [5, 2]])


def test_an_episode_that_needs_too_much_memory_is_refused(monkeypatch):
    farm = farm_with(episode_steps=10_000_000)
    with pytest.raises(ValueError, match=r"10,000,000 steps with 9 turbines.*fewer episode_steps"):
        foresight_actions(farm, draw(farm, 1))
    # This row's wakes are too many only in a wind along it.
    farm = farm_with(layout=[[400 * index, 0] for index in range(30)], direction_spread=0)
    monkeypatch.setattr(foresight, "MAX_BYTES", 1e6)
    foresight_actions(farm, draw(farm, 1, direction=0.0))
    with pytest.raises(ValueError, match="too large for foresight"):
        foresight_actions(farm, draw(farm, 1, direction=270.0))
