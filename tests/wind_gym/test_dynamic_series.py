"""Episodes cut from a measured record of the wind."""

import json
import math
import warnings

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from baselines import evaluate, solve
from wind_gym import DynamicWindFarm, load_scenario
from wind_gym.farms.dynamic import observation as seen
from wind_gym.farms.wind_farm.roses import angle_between

ID = "WindFarmDynamic-v0"


def record(seconds, directions, speeds=8.0):
    time = pd.Timestamp("2024-01-10") + pd.to_timedelta(np.asarray(seconds), "s")
    return pd.DataFrame({"time": time, "direction": np.mod(directions, 360), "speed": speeds})


def wandering(count, interval, spread=12.0, memory=1800.0):
    kept = math.exp(-interval / memory)
    normals = np.random.default_rng(0).standard_normal(count)
    return lfilter([spread * math.sqrt(1 - kept**2)], [1, -kept], normals)


def episodes(count, options=None, **keywords):
    """The true directions and speeds, by episode and step."""
    envs = gym.make_vec(ID, count, scenario="pair-dynamic", **keywords)
    steps = [envs.reset(seed=0, options=options)]
    steps += [envs.step(np.zeros(count)) for _ in range(envs.farm.episode_steps)]
    directions = np.transpose([step[-1]["direction"] for step in steps])
    return directions, 40 * np.transpose([step[0][:, 0, seen.FREE_STREAM] for step in steps])


def test_episodes_are_the_stretches_that_have_no_gap():
    steps = np.r_[0:12, 13:18, 30:41]
    series = record(600 * steps, 355 + 0.5 * steps, 5 + 0.1 * steps)
    with pytest.warns(UserWarning, match=r"from 82% .* is 6\.53 m/s, and its own is 6\.88"):
        directions, speeds = episodes(100, wind_series=series, episode_steps=10, time_step=600)
    taken = np.rint((speeds - 5) / 0.1)
    assert set(taken[:, 0]) == {0, 1, 30}
    assert (np.diff(taken) == 1).all()
    assert directions == pytest.approx((355 + 0.5 * taken) % 360)


def test_an_episode_can_be_chosen_or_partly_replaced():
    keywords = {
        "wind_series": record(10 * np.arange(9), np.arange(90, 99), 4.0),
        "episode_steps": 2,
    }
    directions, speeds = episodes(2, {"series_start": [10, 60], "speed": 9}, **keywords)
    assert directions.tolist() == [[91, 92, 93], [96, 97, 98]]
    assert speeds == pytest.approx(9)
    directions, speeds = episodes(1, {"direction": 200}, direction_spread=0, **keywords)
    assert (directions, speeds) == (pytest.approx(200), pytest.approx(4))
    with pytest.raises(ValueError, match=r"got 70\. The nearest such is 60"):
        episodes(1, {"series_start": 70}, **keywords)


def test_a_record_that_holds_no_episode_is_refused():
    with pytest.raises(ValueError, match=r"lasts 990 s\. Give episode_steps of at most 99"):
        DynamicWindFarm(wind_series=record(10 * np.arange(100), 270))


def test_ten_minute_records_are_met_exactly_and_filled_in_by_the_process():
    series = record([0, 600, 1200], [350, 10, 20], [6, 9, 9])
    directions, speeds = episodes(4000, wind_series=series, episode_steps=120)
    off = angle_between(directions, np.interp(np.arange(121), [0, 60, 120], [-10, 10, 20]))
    assert off[:, ::60] == pytest.approx(0, abs=1e-9)
    assert speeds[0, :61] == pytest.approx(np.linspace(6, 9, 61))
    # The covariance of a stationary Gaussian process, given its values at both records.
    times = np.array([0, 600, 100, 300, 310])
    prior = 100 * np.exp(-np.abs(times[:, None] - times) / 2400)
    bridge = prior[2:, 2:] - prior[2:, :2] @ np.linalg.solve(prior[:2, :2], prior[:2, 2:])
    assert np.cov(off[:, [10, 30, 31]].T) == pytest.approx(bridge, abs=0.6)
    assert "filled in at random" in DynamicWindFarm(wind_series=series, episode_steps=9).describe()


def test_records_that_a_step_does_not_divide_are_bridged_too():
    series = record(15 * np.arange(9), 90.0)
    process = {"direction_spread": 10, "direction_memory": 2400}
    directions, _ = episodes(4000, wind_series=series, episode_steps=12, **process)
    variance = 2 * 100 / 2400 * 10 * 5 / 15
    assert directions.var(axis=0)[:4] == pytest.approx([0, variance, variance, 0], abs=0.03)


def test_records_within_a_step_are_averaged_across_north():
    seconds = np.delete(np.arange(40), [4, 5])
    series = record(seconds, np.where(seconds % 2, 4, -4) + 10 * (seconds // 10), 6 + seconds % 2)
    directions, speeds = episodes(1, wind_series=series, episode_steps=3)
    assert angle_between(directions[0], 0) == pytest.approx([0, 10, 20, 30])
    assert speeds == pytest.approx(6.5)


def test_a_calm_is_no_gap_and_its_direction_is_not_believed():
    series = record(10 * np.arange(5), [200, 202, 0, 0, 208], [4, 3, 0, 0, 3])
    directions, speeds = episodes(1, wind_series=series, episode_steps=4)
    assert directions[0] == pytest.approx([200, 202, 204, 206, 208])
    assert speeds[0] == pytest.approx([4, 3, 0, 0, 3])


@pytest.mark.parametrize("form", ["samples", "means", "noisy"])
def test_the_fit_finds_the_spread_and_the_memory(form):
    fine = wandering(240_000, 60)
    directions = {
        "samples": fine[::10],
        "means": fine.reshape(-1, 10).mean(axis=1),
        "noisy": fine + np.random.default_rng(1).normal(0, 3, len(fine)),
    }[form]
    interval = 60 if form == "noisy" else 600
    farm = DynamicWindFarm(wind_series=record(interval * np.arange(len(directions)), directions))
    assert farm.direction_spread == pytest.approx(12, rel=0.06)
    assert farm.direction_memory == pytest.approx(1800, rel=0.15)
    assert f"fits a spread of {farm.direction_spread:g}°" in farm.describe()


def test_a_given_spread_stays_and_a_fitted_one_goes_with_its_series():
    series = record(600 * np.arange(500), wandering(500, 600))
    farm = DynamicWindFarm(direction_spread=3).replace(wind_series=series)
    assert (farm.direction_spread, farm.direction_memory) == (3, farm.wind_series.process.memory)
    assert farm.replace(wind_series=None) == DynamicWindFarm(direction_spread=3)


def test_speeds_are_taken_to_the_hubs():
    series = {"file": record(10 * np.arange(3), 0.0), "height": 40}
    with pytest.warns(UserWarning, match='wind_series={"shear"'):
        farm = DynamicWindFarm(wind_series=series, hub_height=160, episode_steps=2)
    sheared = farm.replace(wind_series={"shear": 0.5})
    assert sheared.site.records[2] == pytest.approx(16)
    assert load_scenario(sheared.to_dict(), hub_height=90).site.records[2] == pytest.approx(12)


def test_pins_that_a_series_replaces_are_warned_of():
    with pytest.warns(UserWarning, match="replaces the winds that wind_speed would pin"):
        DynamicWindFarm(wind_series=record([0, 10], 0.0), episode_steps=1, wind_speed=9)


@pytest.mark.filterwarnings("error")
def test_a_stored_farm_needs_no_file(file):
    mast = file(record(600 * np.arange(50), wandering(50, 600)).to_csv(index=False), "mast.csv")
    scenario = file('scenario = "pair-dynamic"\nwind_series = "mast.csv"\n', "farm.toml")
    farm = load_scenario(scenario)
    env = gym.make(ID, scenario="pair-dynamic", wind_series=mast)
    assert env.unwrapped.farm == farm
    assert "Read from" in farm.describe()
    mast.unlink()
    stored = json.loads(json.dumps(farm.to_dict()))
    assert load_scenario(stored) == farm == gym.make(env.spec).unwrapped.farm
    stored["wind_series"]["records"] = stored["wind_series"]["records"][:-8]
    with pytest.raises(ValueError, match="damaged"):
        load_scenario(stored)
    stored["wind_series"]["format_version"] = 3
    with pytest.raises(ValueError, match="Upgrade"):
        load_scenario(stored)


def starts(farm, count=4000, options=None):
    """The speed and the turbulence with which episodes start."""
    first = gym.make_vec(ID, count, scenario=farm).reset(seed=0, options=options)[0][:, 0]
    return 40 * first[:, seen.FREE_STREAM], 0.25 * first[:, 9]


@pytest.mark.parametrize("fast_days", [1, 7])
def test_records_count_by_their_time_when_the_interval_changes(fast_days):
    seconds = np.r_[0 : 20 * 86400 : 600, 20 * 86400 : (20 + fast_days) * 86400 : 60]
    series = record(seconds, wandering(len(seconds), 600), np.where(seconds < 20 * 86400, 6, 12))
    mean = (20 * 6 + fast_days * 12) / (20 + fast_days)
    with pytest.warns(UserWarning, match=f"1 minutes apart and some 10.* {mean:.2f} m/s"):
        farm = load_scenario("pair-dynamic", wind_series=series, direction_spread=5)
    assert starts(farm)[0].mean() == pytest.approx(mean, abs=0.12)


@pytest.mark.filterwarnings("error")
def test_short_gaps_in_a_fast_record_are_bridged():
    seconds = 60 * np.arange(10_000)
    series = record(seconds, wandering(10_000, 60), np.where(seconds < 24_000, 12, 6))
    kept = (np.random.default_rng(0).random(10_000) > 0.2) | (seconds < 24_000)
    farm = load_scenario("pair-dynamic", wind_series=series[kept])
    assert starts(farm)[0].mean() == pytest.approx(6.24, abs=0.06)
    assert farm.direction_spread == pytest.approx(12, rel=0.15)
    assert "Gaps of up to 10 minutes were bridged" in farm.describe()


@pytest.mark.parametrize("run", [1, 5])
def test_the_fit_withstands_flipped_directions(run):
    directions = wandering(2000, 600)
    clean = DynamicWindFarm(wind_series=record(600 * np.arange(2000), directions))
    directions[np.arange(2000) % (50 * run) < run] += 180
    farm = DynamicWindFarm(wind_series=record(600 * np.arange(2000), directions))
    assert farm.wind_series.process == pytest.approx(clean.wind_series.process, rel=0.1)
    assert "as when a lidar flips" in farm.describe()
    assert "lidar" not in clean.describe()


def test_a_bad_fit_is_a_warning_unless_it_is_not_used():
    series = record(600 * np.arange(500), np.random.default_rng(0).normal(200, 20, 500))
    with pytest.warns(UserWarning, match="fit the wind series badly"):
        DynamicWindFarm(wind_series=series)
    with warnings.catch_warnings(action="error"):
        DynamicWindFarm(wind_series=series, direction_spread=9, direction_memory=600)


@pytest.mark.filterwarnings("error")
def test_each_episode_has_the_turbulence_of_its_own_records():
    speeds = np.linspace(5, 15, 200)
    series = record(600 * np.arange(200), 270.0, speeds).assign(ti=speeds / 100)
    farm = load_scenario("pair-dynamic", wind_series=series)
    speed, turbulence = starts(farm, 50)
    assert turbulence == pytest.approx((speed + 3 * 10 / 199) / 100, rel=1e-4)  # half an hour on
    assert farm.steady.turbulence_intensity == pytest.approx(0.1)
    assert load_scenario(json.loads(json.dumps(farm.to_dict()))) == farm
    assert starts(farm, 5, {"turbulence_intensity": 0.2})[1] == pytest.approx(0.2)
    assert starts(farm.replace(turbulence_intensity=0.04), 5)[1] == pytest.approx(0.04)
    assert farm.replace(wind_series=None).turbulence_intensity == 0.06
    with pytest.warns(UserWarning, match="turbulence of 0.1 is not used"):
        chosen = DynamicWindFarm(turbulence_intensity=0.06).replace(wind_series=series)
    assert starts(chosen, 5)[1] == pytest.approx(0.06)


def test_a_spread_that_was_given_stays_even_if_it_is_the_default(file):
    series = record(600 * np.arange(500), wandering(500, 600))
    scenario = file('scenario = "grid"\ndirection_spread = 10\n', "farm.toml")
    assert load_scenario(scenario, wind_series=series).direction_spread == 10
    assert load_scenario(DynamicWindFarm().to_dict(), wind_series=series).direction_spread != 10


@pytest.mark.filterwarnings("error")
def test_a_series_is_the_rose_only_if_asked_and_scores_say_so():
    series = record(600 * np.arange(21 * 144), 250 + wandering(21 * 144, 600), 11.0)
    farm = load_scenario("grid", layout=[[0, 0], [400, 0]], wind_series=series, episode_steps=3)
    assert "holds only 21 days" in " ".join(evaluate("greedy", farm, episodes=8).notes)
    with pytest.warns(UserWarning, match="a uniform rose at 8 m/s, and not the wind series"):
        solve(farm.steady)
    own = farm.replace(wind_series={"as_rose": True, "height": 50, "shear": 0.5}, hub_height=50)
    assert "mean speed 11.00 m/s, prevailing from 240°" in own.steady.describe()
    assert "holds only 21 days" in " ".join(evaluate("greedy", own.steady).notes)
    taller = load_scenario(own.to_dict(), hub_height=200)
    assert taller.steady.rose.mean(lambda speed: speed, None) == pytest.approx(22)
    assert own.replace(wind_series={"as_rose": False}).rose == farm.rose
    year = record(3600 * np.arange(8760), wandering(8760, 3600))
    assert "holds only" not in DynamicWindFarm(wind_series=year).describe()


def test_describe_marks_the_defaults():
    assert DynamicWindFarm().describe().count("(default)") == 19
    text = DynamicWindFarm(yaw_rate=0.3, turbulence_intensity=0.1).describe()
    assert all(each in text for each in ("0.3°/s, for 0.03 a degree (default)", "Turbulence 0.1."))


def test_a_series_with_durations_and_turbulence_as_it_was_stored(root):
    farm = load_scenario(root / "tests" / "fixtures" / "dynamic-series-v2.toml")
    series = farm.wind_series
    assert series.records[0].tolist() == [0, 60, 120, 300, 360, 420]
    assert series.weights.tolist() == [60, 60, 180, 60, 60, 60]
    assert starts(farm, 1, {"series_start": 120})[1] == pytest.approx(0.125)
    assert series.to_spec()["format_version"] == 2
    plain = load_scenario(root / "tests" / "fixtures" / "dynamic-v1.toml").wind_series
    assert plain.to_spec()["format_version"] == 1
