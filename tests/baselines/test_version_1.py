"""The solvers with `les-fit`, with an owner's limits, and with local winds and faulty sensors."""

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import differential_evolution

from baselines import YawController, baseline, evaluate, read_yaw_table, solve
from baselines.dynamic.controllers import kalman
from wind_gym import WindFarm, load_scenario
from wind_gym.farms.dynamic.sensors import biases_of

ROW = [[480 * each, 15 * (each % 2)] for each in range(5)]
CURVES = {"speed": [3, 7.5, 11, 25], "power": [0, 1150e3, 3e6, 3e6], "ct": [0.9, 0.8, 0.7, 0.1]}


@pytest.mark.parametrize(
    ("changes", "direction"),
    [
        ({}, 270),
        ({}, 268),
        ({"max_yaw": [0, 20]}, 273),
        ({"max_yaw": [-25, 10], "turbine": CURVES, "rotor_diameter": 112}, 271),
        ({"layout": "grid", "wake_model": {"secondary_steering": 3}}, 268.5),
    ],
)
def test_the_search_matches_differential_evolution(changes, direction, watts_by_turbine):
    farm = WindFarm(**{"layout": ROW, "defaults": "v1", "wind_direction": direction} | changes)
    limits = farm.site.yaw_limits
    evolved = differential_evolution(
        lambda yaws: -watts_by_turbine(farm, yaws.T).sum(axis=1),
        [limits] * farm.n_turbines,
        maxiter=120,
        tol=0,
        seed=0,
        polish=False,
        vectorized=True,
        updating="deferred",
    )
    yaws = solve(farm).yaw(direction)
    assert limits[0] <= yaws.min() <= yaws.max() <= limits[1]
    assert watts_by_turbine(farm, [yaws]).sum() > -evolved.fun * (1 - 1e-5)


@pytest.mark.parametrize("turbine", [{}, {"turbine": CURVES, "rotor_diameter": 112}])
def test_an_owners_limits_bind_the_search_and_every_table(turbine, tmp_path):
    rose = {"direction": [268, 272], "frequency": [1, 1], "speed": [7, 9.4]}
    limits = {"max_yaw": [0, 20], "max_steering_speed": 8.2}
    farm = WindFarm(layout=ROW[:2], rose=rose, defaults="v1", **limits, **turbine)
    best = solve(farm)
    best.yaw_table(direction_step=3).save(tmp_path / "table.csv")
    in_time = load_scenario(farm, episode_steps=20)
    tables = [read_yaw_table(tmp_path / "table.csv", farm), baseline("table", in_time).table]
    directions = np.arange(258.0, 282.0, 3.0)
    for lookup in (best.yaw, *(each.yaw for each in tables)):
        assert 0 == lookup(directions, 8.2).min() < 10 < lookup(directions, 8.2).max() <= 20
        assert not lookup(directions, 8.3).any()
    assert not tables[0].degrees[:, tables[0].speeds > 8.2].any()
    assert 0 < best.gain < solve(farm.replace(max_steering_speed=None)).gain
    assert evaluate("geometric", farm).regret > 0 == pytest.approx(evaluate("table", farm).regret)


def test_a_table_is_held_to_the_limits_of_the_farm_that_it_runs_on():
    farm = WindFarm(layout=ROW[:2], defaults="v1")
    table = solve(farm).yaw_table(direction_step=3)
    with pytest.raises(ValueError, match="max_yaw is from 0° to 30°"):
        evaluate(table, farm.replace(max_yaw=[0, 30]))
    assert evaluate(table, farm.replace(max_steering_speed=7)).gain == 0
    in_time = load_scenario(farm, max_steering_speed=5, episode_steps=20, wind_direction=270)
    assert evaluate(table, in_time, episodes=4).net_gain == pytest.approx(0, abs=1e-12)


def test_the_pair_stays_exact_unless_a_fault_hides_the_direction():
    assert solve(load_scenario("pair-dynamic-v1", episode_steps=5, speed_error=0.05)).exact
    for name, value in (("local_spread", 1), ("vane_bias", 1), ("compass_bias", [2, 0])):
        with pytest.raises(ValueError, match=name):
            baseline("optimal", load_scenario("pair-dynamic-v1", **{name: value}))


def test_the_kalman_filter_is_the_full_one():
    """Against a filter whose state is the direction, and each turbine's offset and bias."""
    farm, count = load_scenario("grid-dynamic-v1", steered=[0, 4, 5, 8]), 4
    fast, readings = kalman.KalmanFilter(farm), np.random.default_rng(0).normal(100, 7, (50, 1, 4))
    kept, own_gain = np.exp(-10 / 300), -np.expm1(-10 / 35)
    move = np.diag([1, *[kept] * count, *[1] * count])
    fresh = np.diag([kalman.step_variance(farm), *[3.5**2 * (1 - kept**2)] * count, *[0] * count])
    measure = np.hstack([np.ones((count, 1)), np.eye(count), np.eye(count)])
    mean, covariance = np.zeros(9), np.diag([1e8, *[3.5**2] * count, *[5**2 + 3**2] * count])
    state = fast.start(readings[0])
    for step, reading in enumerate(readings):
        noise = 25 * np.eye(count) * (1 if step else own_gain / (2 - own_gain))
        gain = covariance @ measure.T @ np.linalg.inv(measure @ covariance @ measure.T + noise)
        mean = mean + gain @ (reading[0] - measure @ mean)
        fast.update(state, reading)
        found = [state[kalman.DIRECTION, 0, 0], *state[kalman.LOCAL, 0], *state[kalman.BIAS, 0]]
        assert found == pytest.approx(mean, abs=2e-3)
        mean, covariance = (
            move @ mean,
            move @ (covariance - gain @ measure @ covariance) @ move + fresh,
        )


def test_the_filter_finds_the_compasses_in_real_episodes():
    farm = load_scenario("grid-dynamic-v1", vane_bias=0)
    envs, policy = (
        gym.make_vec("WindFarmDynamic-v1", 16, scenario=farm),
        YawController(farm, vanes="kalman"),
    )
    observation, state = envs.reset(seed=0, options={"wind_seed": np.arange(16)})[0], None
    for _ in range(farm.episode_steps - 1):
        action, state = policy.predict(observation, state)
        observation = envs.step(action)[0]
    true = np.array([biases_of(farm.site, float(seed))[0] for seed in range(16)])
    missed = state[..., kalman.BIAS] - (true - true.mean(axis=1, keepdims=True))
    assert missed.std() < 1.6 < 4 < true.std()
    # An episode's start forgets the state, in that environment alone.
    starts = np.arange(16) == 3
    restarted = policy.predict(observation, state, starts)[1]
    assert np.array_equal(restarted[3], policy.predict(observation)[1][3])
    assert np.array_equal(restarted[4], policy.predict(observation, state)[1][4])


def test_baselines_know_the_sizes_of_biases_and_not_their_values():
    farm = load_scenario("grid-dynamic-v1", layout=ROW[:3], episode_steps=30)
    observation = gym.make("WindFarmDynamic-v1", scenario=farm).reset(seed=0)[0]
    one, other = (
        baseline("dp", farm.replace(compass_bias=each)) for each in ([6, 0, -3], [-3, 6, 0])
    )
    assert one.predict(observation)[0].tolist() == other.predict(observation)[0].tolist()


def test_a_table_that_needs_the_filter_says_so_in_its_file(root, tmp_path):
    stored = root / "tests" / "fixtures" / "yaw-table-v3.csv"
    table = read_yaw_table(stored, "pair-dynamic-v1")
    assert (table.controller.vanes, table.yaw(272, 8).tolist()) == ("kalman", [18, 0])
    table.save(tmp_path / "again.csv")
    assert "vanes=kalman format_version=3" in (tmp_path / "again.csv").read_text()


@pytest.mark.slow
def test_each_baseline_earns_more_than_the_next_on_the_grid():
    names = ("foresight", "dp", "tuned-table", "tuned-greedy", "greedy", "table")
    gains = [evaluate(name, "grid-dynamic-v1", episodes=512).net_gain for name in names]
    assert gains == sorted(gains, reverse=True)
    assert gains[1] > 0.014


def test_only_the_steered_turbines_biases_count():
    farm = load_scenario("grid-dynamic", steered=[0, 1], compass_bias=[3, -3, 40, *[0] * 6])
    assert kalman.bias_sizes(farm) == [3, 0]


def test_calling_a_controller_that_needs_its_state_is_a_warning():
    farm = load_scenario("grid-dynamic-v1")
    with pytest.warns(UserWarning, match="starts that anew at each step"):
        YawController(farm, vanes="kalman")(np.zeros((9, 25)))
