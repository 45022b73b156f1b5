"""The baselines of the farm in time that act through observations."""

import math
import shutil
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from baselines import YawController, YawTable, evaluate, read_yaw_table
from baselines.dynamic.controllers import (
    CONTROLLERS,
    controller,
    controllers_for,
    dp,
    tables,
    tuning,
)
from baselines.dynamic.controllers.responses import yaw_responses
from baselines.dynamic.controllers.tuning import tuned_table
from baselines.dynamic.controllers.turn_maps import turn_map
from baselines.wind_farm.yaw_tables.settings import ControllerSettings
from wind_gym import load_scenario

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ROW = [[0, 0], [400, 0], [800, 0]]
CUTS_OUT = {
    "speed": [3, 6, 9, 13, 25],
    "power (W)": [0, 3e5, 1e6, 2e6, 2e6],
    "ct": [0.8, 0.8, 0.8, 0.4, 0.05],
}
EXTREMES = [
    {"layout": [[0, 0]]},
    {"layout": [[0, 0], [0, -400], [0, -800]], "wind_direction": 0},
    {"steered": [1]},
    {"travel_price": 0},
    {"vane_error": 30},
    {"yaw_rate": 90},
]
TWO_SPEEDS = {"direction": [90, 90, 270, 270], "speed": [4, 10] * 2, "frequency": [0.25] * 4}


def row(**changes):
    given = {"layout": ROW, "wind_direction": 270, "episode_steps": 120} | changes
    return load_scenario("grid-dynamic", **given)


def play(farm, policy, episodes=64, **options):
    """The mean reward a step, and the mean degrees turned in an episode."""
    envs = gym.make_vec("WindFarmDynamic-v0", episodes, scenario=farm)
    observations, state, reward, travel = envs.reset(seed=0, options=options)[0], None, 0.0, 0.0
    for _ in range(farm.episode_steps):
        actions, state = policy.predict(observations, state)
        assert np.abs(actions).max() <= 1
        observations, rewards, _, _, info = envs.step(actions)
        reward, travel = reward + rewards.mean(), travel + info["travel"].sum() / episodes
    return reward / farm.episode_steps, travel


def reward_of(name, farm):
    return play(farm, controller(name, farm))[0]


def forget():
    for function in (tuned_table, tables.steady_table, dp._responses):
        function.cache_clear()


@pytest.fixture
def _short_search(monkeypatch, tmp_path):
    monkeypatch.setenv("WIND_GYM_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(tuning, "_MOST_EPISODES", 16)
    monkeypatch.setattr(tuning, "_MOST_TRIALS", 8)
    forget()
    yield
    forget()


def wave_table(farm):
    directions = np.arange(0.0, 360.0, 2.0)
    degrees = 20 * np.sin(np.radians(12 * directions[:, None, None] + [0, 100, 200]))
    return YawTable(farm.steady, directions, np.array([8.0]), degrees, lookup="linear")


@pytest.mark.parametrize(
    ("seconds", "band", "vanes", "has_table", "time_step"),
    [
        (35, 8, "own", False, 10),
        (35, 8, "own", True, 4),
        (80, 3, "own", True, 10),
        (60, 2, "mean", True, 10),
        (0, 6, "mean", True, 30),
    ],
)
def test_the_controller_acts_as_a_plain_one_does_across_north(
    seconds, band, vanes, has_table, time_step
):
    farm = row(wind_direction=0, time_step=time_step)
    table = wave_table(farm) if has_table else None
    policy = YawController(farm, table, time_constant=seconds, dead_band=band, vanes=vanes)
    env = gym.make("WindFarmDynamic-v0", scenario=farm)
    seen, info = env.reset(seed=1, options={"directions": 340 + np.linspace(0, 40, 121)})
    gain, most = 1 - math.exp(-time_step / seconds) if seconds else 1, 0.3 * time_step
    heading, state, turning, moved = np.full(3, 340.0), None, [0, 0, 0], 0.0
    # The first estimate is the observation's.
    believed = heading + 90 * seen[:, 5 if vanes == "own" else 6 if seconds else 7].astype(float)
    for _ in range(120):
        expected = []
        for turbine in range(3):
            target = table.yaw(believed[turbine], 8)[turbine] if table else 0
            error = target - (believed[turbine] - heading[turbine])
            goes = abs(error) > band or turning[turbine] * error > 0
            expected.append(max(-1, min(1, error / most)) if goes else 0)
            turning[turbine] = np.sign(error) if goes and abs(error) >= most else 0
        action, state = policy.predict(seen, state)
        assert action == pytest.approx(expected, abs=2e-3)
        seen, _, _, _, info = env.step(action)
        heading, moved = heading - most * action, moved + info["travel"].sum()
        measured = heading + 90 * seen[:, 0].astype(float)
        believed += gain * ((measured if vanes == "own" else measured.mean()) - believed)
    assert moved > 60
    assert (state is None) == (seconds in (0, 35))


@pytest.mark.parametrize(
    ("speed", "yaw"), [(0, 0), (3.9, 0), (4, 20), (8.9, 20), (9, -10), (25, -10), (25.1, 0)]
)
def test_the_controller_follows_bins_of_speed_and_faces_the_wind_outside_them(speed, yaw):
    farm = row(wind_direction=0, direction_spread=0, vane_error=0, episode_steps=20)
    bins = {"direction": "350-10", "speed": ["4-9", "9-25"], "turbine_0": [20, -10]}
    frame = pd.DataFrame(bins | {"turbine_1": 0, "turbine_2": 0})
    policy = YawController(farm, read_yaw_table(frame, farm, "counterclockwise"))
    env = gym.make("WindFarmDynamic-v0", scenario=farm)
    seen, info = env.reset(seed=0, options={"speeds": [12] * 8 + [speed] * 13})
    for _ in range(20):
        seen, _, _, _, info = env.step(policy.predict(seen)[0])
    assert info["yaw"] == pytest.approx([yaw, 0, 0], abs=1e-3)


def test_a_filter_starts_anew_with_its_episode():
    policy = YawController(row(), time_constant=100)
    seen = gym.make_vec("WindFarmDynamic-v0", 2, scenario=row()).reset(seed=0)[0]
    fresh = policy.predict(seen)[1]
    actions, state = policy.predict(seen, fresh + 40, np.array([True, False]))
    assert state[0] == pytest.approx(fresh[0])
    assert actions.tolist() == [[0, 0, 0], [-1, -1, -1]]
    with pytest.raises(ValueError, match="state must have shape"):
        policy.predict(seen, fresh[:1])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"dead_band": -1}, "dead_band"),
        ({"time_constant": "long"}, "time_constant"),
        ({"vanes": "all"}, "vanes"),
        ({"table": "table.csv"}, "read_yaw_table"),
        ({"table": wave_table(row(layout=[[0, 0], [500, 0], [900, 0]]))}, "another layout"),
    ],
)
def test_bad_settings_are_refused(given, message):
    with pytest.raises(ValueError, match=message):
        YawController(row(), **given)


def test_yaws_of_turbines_that_are_not_steered_get_a_warning():
    with pytest.warns(UserWarning, match="not steered"):
        YawController(row(steered=[0]), wave_table(row()))


def test_random_layouts_get_only_what_needs_no_layout():
    farm = load_scenario("random-layouts-dynamic", episode_steps=60)
    assert controllers_for(farm) == ("tuned-greedy", "greedy", "random")
    assert reward_of("tuned-greedy", farm) > reward_of("greedy", farm) > reward_of("random", farm)
    for name in set(CONTROLLERS) - set(controllers_for(farm)):
        with pytest.raises(ValueError, match=f"^{name} is made for one layout"):
            controller(name, farm)
    with pytest.raises(ValueError, match="one layout"):
        tuned_table(farm)


def test_random_goes_by_its_seed():
    seen = np.zeros((500, 3, 25), np.float32)
    first, again, other = (controller("random", row(), seed).predict(seen)[0] for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).all()
    assert first.std() == pytest.approx(3**-0.5, rel=0.05)


def test_a_table_for_some_turbines_is_the_best_with_the_others_facing_the_wind(watts_by_turbine):
    farm = row(steered=[1])
    table, yaws = controller("table", farm).table, np.linspace(-30, 30, 121)
    assert not table.degrees[..., [0, 2]].any()
    watts = watts_by_turbine(farm.steady, np.outer(yaws, [0, 1, 0]), direction=273).sum(axis=1)
    assert table.yaw(273, 8)[1] == pytest.approx(yaws[watts.argmax()], abs=0.6)


def test_responses_are_the_steady_farms(watts_by_turbine):
    farm, held, yaws = row(), np.array([10.0, -15.0, 0.0]), np.array([0.0, -25.0, 5.0, 20.0])
    found = yaw_responses(farm.site.steady, np.arange(3), 272.0, 8.0, held, yaws)
    for turbine in range(3):
        tried = np.where(np.arange(3) == turbine, yaws[:, None], held)
        watts = watts_by_turbine(farm.steady, tried, direction=272).sum(axis=1)
        # Only the first turbine's wake changes another's, which is taken to first order.
        slack = (0.05 if turbine == 0 else 1e-3) * np.ptp(watts)
        assert found[turbine] == pytest.approx(watts - watts[0], abs=slack)


def test_a_turn_map_is_that_of_plain_value_iteration():
    rng, price, horizon = np.random.default_rng(0), 0.1, 7
    rewards = rng.random((9, 12))
    errors, moves = (rng.dirichlet(np.ones(n), 12).T.astype(np.float32).copy() for n in (5, 3))

    def mean(table, chances, price, yaw, direction):
        total = 0.0
        for move, chance in enumerate(chances[:, direction], -(len(chances) // 2)):
            within = min(max(yaw + move, 0), 8)
            cost = price * abs(yaw + move - within)
            total += chance * (table[within, (direction + move) % 12] - cost)
        return total

    values, turns = np.zeros((9, 12)), np.zeros((9, 12))
    for _ in range(horizon):
        after = {
            at: mean(rewards, errors, 0, *at) + mean(values, moves, price, *at)
            for at in np.ndindex(9, 12)
        }
        for yaw, direction in after:
            values[yaw, direction], turns[yaw, direction] = max(
                (after[new, direction] - price * abs(new - yaw), new - yaw)
                for new in range(max(0, yaw - 2), min(9, yaw + 3))
            )
    assert len(np.unique(turns)) == 5
    assert (turn_map(rewards, errors, moves, price, 2, horizon) == turns).all()


@pytest.mark.parametrize("variance", [0.25, 0.49, 0.5, 4.0, 100.0])
def test_the_directions_moves_have_the_winds_mean_and_variance(variance):
    means = np.array([0.0, 0.04, -0.3, 1.2])
    chances = dp.move_probabilities(means, variance)
    moves = np.arange(len(chances)) - len(chances) // 2
    assert chances.min() >= 0
    assert moves @ chances == pytest.approx(means, rel=0.02, abs=0.01)
    assert moves**2 @ chances - means**2 == pytest.approx(variance, rel=0.03)


@pytest.mark.parametrize(
    "changes",
    [
        *EXTREMES,
        {"vane_error": 0, "direction_spread": 0, "wind_direction": 268},
        {"time_step": 2, "episode_steps": 600},
        {"time_step": 600},
        {"yaw_rate": 0.02},
        {"turbine": "v80", "wind_speed": 4.2},
    ],
    ids=str,
)
def test_dp_beats_greedy_and_keeps_up_with_the_table(changes):
    farm = row(**changes)
    reward = reward_of("dp", farm)
    assert reward > reward_of("greedy", farm)
    assert reward > reward_of("table", farm) - 1e-3


@pytest.mark.parametrize("speed", [2, 20])
def test_dp_rests_where_turning_earns_nothing(speed):
    farm = row(turbine="v80", wind_speed=speed)
    assert play(farm, controller("dp", farm))[1] < 0.02 * play(farm, controller("greedy", farm))[1]


def test_dp_travels_less_at_a_higher_price_and_in_a_lighter_wind():
    farms = [row(travel_price=price) for price in (0, 0.03, 0.3)]
    travel = [play(farm, controller("dp", farm))[1] for farm in farms]
    assert travel[0] > 1.5 * travel[1] > 3 * travel[2]
    farm = row(rose=TWO_SPEEDS, wind_speed=None)
    light, strong = (play(farm, controller("dp", farm), speed=each)[1] for each in (4, 10))
    assert strong > 2 * light


def test_the_search_follows_a_ridge_and_keeps_to_its_trials():
    tried = []

    def reward(x, y):
        tried.append((x, y))
        return x - 10 * abs(x + y - 5)

    values, start = {"x": range(6), "y": range(6)}, {"x": 0.2, "y": 4.9}
    assert tuning.climb(reward, values, start, 100) == {"x": 5, "y": 0}
    assert len(tried) == len(set(tried))
    tried.clear()
    assert tuning.climb(reward, values, start, 5) == {"x": 2, "y": 3}
    assert len(tried) == 5


@pytest.mark.usefixtures("_short_search")
def test_tuning_uses_winds_that_no_score_can(monkeypatch):
    farm, batches, batch = row(), [], type(row()).batch
    monkeypatch.setattr(
        type(farm), "batch", lambda *given: batches.append(batch(*given)) or batches[-1]
    )
    tuned_table(farm)
    seeds = batches[0].conditions()["wind_seed"]
    assert len(set(seeds)) == 16
    with pytest.raises(ValueError, match="wind_seed"):
        gym.make("WindFarmDynamic-v0", scenario=farm).reset(options={"wind_seed": seeds.min()})


@pytest.mark.usefixtures("_short_search")
@pytest.mark.parametrize(
    ("changes", "steps"),
    [
        ({}, {}),
        ({"turbine": "v80", "wind_speed": 2}, {}),
        ({"time_step": 1, "steered": [0, 1]}, {"direction_step": 2.5}),
        (
            {"rose": TWO_SPEEDS},
            {"direction_step": 5, "speed_step": 2},
        ),
    ],
    ids=str,
)
def test_a_tuned_table_acts_the_same_from_its_file(changes, steps, tmp_path):
    farm = row(**{"wind_speed": None} | changes)
    table = tuned_table(farm, **steps)
    assert table.direction_step == steps.get("direction_step", 1)
    assert set(np.diff(table.speeds)) == ({2} if "speed_step" in steps else set())
    table.save(tmp_path / "table.csv")
    for source in (tmp_path / "table.csv", table.to_frame()):
        read = read_yaw_table(source, farm.steady)
        assert read.controller == table.controller
        assert play(farm, YawController(farm, read), 4) == play(farm, YawController(farm, table), 4)
    assert YawController(farm, read, dead_band=1.5).settings == replace(
        table.controller, dead_band=1.5
    )


def test_settings_in_a_file_are_checked(tmp_path):
    farm, file = row(), tmp_path / "table.csv"
    text = replace(wave_table(farm), controller=ControllerSettings(20, 4, "mean")).to_bytes()
    file.write_bytes(text.replace(b"dead_band", b"dead_time"))
    with pytest.warns(UserWarning, match="Give each setting once"):
        assert read_yaw_table(file, farm).controller is None
    file.write_bytes(text.replace(b"format_version=2", b"format_version=4"))
    with pytest.raises(ValueError, match="Upgrade wind-gym"):
        read_yaw_table(file, farm)


@pytest.mark.usefixtures("_short_search")
@pytest.mark.parametrize(
    ("name", "work"), [("dp", (dp, "_solve")), ("tuned-table", (tuning, "_search"))]
)
def test_results_are_kept_on_disk_by_farm(name, work, monkeypatch, tmp_path):
    calls, original = [], getattr(*work)
    monkeypatch.setattr(*work, lambda *given: calls.append(1) or original(*given))

    def anew(farm):
        forget()
        return play(farm, controller(name, farm), 4)

    first = anew(row())
    assert (anew(row()), len(calls)) == (first, 1)
    anew(row(travel_price=0.1))
    assert len(calls) == 2
    for file in (tmp_path / "cache").iterdir():
        file.write_bytes(file.read_bytes()[:-40])
    assert (anew(row()), len(calls)) == (first, 3)
    shutil.rmtree(tmp_path / "cache")
    (tmp_path / "cache").touch()  # so that nothing can be written
    assert anew(row()) == first


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes", [*EXTREMES, {"vane_error": 0}, {"direction_spread": 0}, {"time_step": 60}], ids=str
)
def test_the_tuned_table_beats_the_untuned_and_comes_near_dp(changes, monkeypatch, tmp_path):
    monkeypatch.setenv("WIND_GYM_CACHE", str(tmp_path))
    monkeypatch.setattr(tuning, "_MOST_EPISODES", 64)
    farm = row(**changes)
    reward = play(farm, YawController(farm, tuned_table.__wrapped__(farm)))[0]
    assert reward > max(reward_of(name, farm) for name in ("greedy", "table", "robust-table"))
    assert reward > reward_of("dp", farm) - 0.005


@pytest.mark.slow
def test_the_baselines_serve_a_wind_series_with_calms_and_storms():
    steps, rng = np.arange(1000), np.random.default_rng(0)
    series = {
        "time": pd.date_range("2024-03-01", periods=1000, freq="10min"),
        "direction": 270 + 8 * np.sin(steps / 7) + rng.normal(0, 4, 1000),
        "speed": (12 + 16 * np.sin(steps / 20)).clip(min=0),
    }
    winds = {"wind_series": pd.DataFrame(series), "wind_direction": None}
    farm = row(turbine=CUTS_OUT, rotor_diameter=80, **winds)
    rewards = {name: reward_of(name, farm) for name in CONTROLLERS}
    assert min(rewards["dp"], rewards["tuned-table"]) > rewards["table"] > rewards["greedy"]
    assert not tuned_table(farm).yaw(np.arange(360)[:, None], [0, 2, 27]).any()


@pytest.mark.slow
def test_each_baseline_earns_more_than_the_next_on_the_grid():
    farm = load_scenario("grid-dynamic")
    rewards = {name: play(farm, controller(name, farm), 2048)[0] for name in CONTROLLERS}
    assert (np.diff(list(rewards.values())) < 0).all()
    assert rewards["dp"] / rewards["greedy"] > 1.02


@pytest.mark.slow
def test_dp_is_nearly_optimal_on_the_pair():
    farm = load_scenario("pair-dynamic")
    score = evaluate(controller("dp", farm), farm)
    assert score.exact
    assert score.regret < 5e-4
