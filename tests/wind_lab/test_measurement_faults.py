import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from wind_gym import load_scenario
from wind_lab.calibration import pairs
from wind_lab.calibration.fitting import fit_records

from .scada import COUNT, SECTOR, SPEED, USABLE, long, read, wide

FAULTS = {"sentinels", "implausible", "frozen", "curtailed"}
RNG = np.random.default_rng(1)


def spoiled(changes, count):
    """The clean records, then `count` more of them with the changes."""
    frame = wide()
    more = frame.iloc[10 + np.arange(count) % 90].assign(**changes)
    more["time"] = pd.date_range("2021-07-01", periods=count, freq="10min")
    return pd.concat([frame, more], ignore_index=True)


@pytest.mark.parametrize(
    ("changes", "count", "fault"),
    [
        *(({"speed_2": code}, 1, "sentinels") for code in (99.9, 99.99, 88.8, 127)),
        ({"speed_1": 99.9}, 150, "sentinels"),
        ({"speed_1": 51.1}, 3, "sentinels"),
        *(({"power_1": code}, 3, "sentinels") for code in (32767, -999, 6553.5, 1e6, np.inf)),
        ({"power_1": 999}, 10, "sentinels"),  # which the turbine could make
        ({"power_2": 9999}, 150, "sentinels"),
        ({"direction_1": -99}, 3, "sentinels"),  # which is 261°
        ({"speed_1": 0.2}, 2, "implausible"),
        ({"speed_1": RNG.uniform(0.1, 0.6, 60)}, 60, "implausible"),
        ({"speed_2": lambda frame: 0.55 * frame["speed_2"]}, 12, "implausible"),
        ({"speed_1": 0.2, "speed_2": 0.2, "speed_3": 0.2}, 1, "implausible"),
        ({"speed_1": 7.5}, 6, "frozen"),
        ({"speed_2": 6.5}, 150, "frozen"),
        (dict(wide().iloc[50, 1:]), 12, "frozen"),
        ({"power_1": 130}, 24, "curtailed"),
        ({"power_1": 130}, 400, "curtailed"),
        ({"power_2": RNG.normal(100, 0.7, 30)}, 30, "curtailed"),
        ({"power_1": lambda frame: 0.3 * frame["power_1"]}, 20, "curtailed"),
        ({"power_1": lambda frame: 0.55 * frame["power_1"]}, 20, "curtailed"),
    ],
)
def test_bad_readings_are_dropped_counted_and_named(changes, count, fault):
    records = read(spoiled(changes, count), sector=SECTOR)
    assert records.speed == pytest.approx(USABLE)
    assert FAULTS & set(records.counts) == {fault}
    assert records.counts[fault] == count * max(1, sum("speed" in name for name in changes))
    assert [each[:16] for each in records.warnings] == ["Readings dropped"]


@pytest.mark.parametrize("turbine", [1, 2, 3])
@pytest.mark.parametrize("speed", [0.2, 1.0, 35.0, 99.9])
def test_two_bad_records_in_a_hundred_do_not_move_b_even_with_no_power(turbine, speed):
    frame = wide("T{}")
    clean = fit_records(read(frame), None, None).estimates["b.mean"]
    frame.loc[[20, 70], f"T{turbine}"] = speed
    found = fit_records(read(frame), None, None).estimates["b.mean"]
    assert found.value == pytest.approx(clean.value, abs=clean.error)


def test_a_code_is_known_in_any_unit():
    frame = long("time|turbine|speed (km/h)").assign(**{"speed (km/h)": 3.6 * SPEED.ravel()})
    frame.loc[:2, "speed (km/h)"] = 99.9
    assert read(frame).counts["sentinels"] == 3


def test_a_frozen_anemometer_shows_in_lines_of_any_order():
    shuffled = spoiled({"speed_1": 7.5}, 10).sample(frac=1, random_state=0)
    assert read(shuffled).counts["frozen"] == 10


def test_a_turbine_is_stopped_below_a_hundredth_of_the_999th_of_1000_powers():
    power = np.linspace(500, 1000, 2001)
    power[[0, 1, -1]] = 9.9, 10.1, 1400
    speed = np.cbrt(power)
    frame = pd.DataFrame({"speed_1": speed, "speed_2": speed, "power_1": power, "power_2": 900})
    assert read(frame).counts["stopped"] == 1


@pytest.mark.parametrize(
    ("mean", "noise", "decimals"), [(7, 0.0, 2), (8, 0.05, 1), (14, 0.1, 2), (9, 0.02, 0)]
)
def test_a_year_with_rated_power_and_coarse_anemometers_loses_nothing(mean, noise, decimals):
    rng = np.random.default_rng(0)
    drift = np.convolve(rng.normal(size=20_199), np.full(200, 200**-0.5), "valid")
    free_stream = mean * np.exp(0.35 * drift + rng.normal(0, 0.04, len(drift)))
    speed = free_stream[:, None] * rng.normal([1, 0.85, 0.8], 0.03, (len(drift), 3))
    power = np.clip(2050 * (speed**3 - 27) / (12**3 - 27), 0, 2050).round()
    logged = (speed * rng.normal(1, noise, speed.shape)).round(decimals)
    frame = pd.DataFrame(np.hstack([logged, power]), columns=["v1", "v2", "v3", "P1", "P2", "P3"])
    counts = read(frame).counts
    assert {fault: counts[fault] for fault in FAULTS if fault in counts} == {}


def simulated(cascade, varied, count=10 * COUNT):
    envs = gym.make_vec("WindCascade-v0", count, scenario=cascade)
    envs.reset(seed=0)
    rng, columns = np.random.default_rng(0), {}
    for at in range(envs.cascade.n_turbines):
        info = envs.step(rng.uniform(-1, 1, count) if varied else np.full(count, -0.4))[4]
        columns |= {f"speed_{at}": info["speed"], f"induction_{at}": info["induction"]}
        columns[f"power_{at}"] = info["power_watts"]
    return pd.DataFrame(columns)


@pytest.mark.parametrize("varied", [True, False])
def test_simulated_cascades_lose_nothing(scenario, varied):
    frame = simulated(scenario, varied)
    for logged in ("speed|induction|power", "speed|induction", "speed"):
        assert FAULTS.isdisjoint(read(frame.filter(regex=logged)).counts)


def test_a_simulation_at_a_few_wind_speeds_is_not_frozen():
    runs = [
        simulated(load_scenario("recovery", wind_speed=each), False, COUNT) for each in (6, 8, 10)
    ]
    assert read(pd.concat(runs)).counts["used"] == 3 * COUNT


@pytest.mark.parametrize("varied", [True, False])
def test_a_fit_that_keeps_no_pairs_in_memory_is_the_same(monkeypatch, varied):
    records = read(simulated("recovery", varied, 2 * COUNT))
    whole = fit_records(records, None, None)
    monkeypatch.setattr(pairs, "_MOST_PAIRS_KEPT", 70)
    assert fit_records(records, None, None) == whole
